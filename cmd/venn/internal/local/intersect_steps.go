package local

import (
	"errors"
	"slices"
	"strings"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/producer"
)

// stepsByFile returns the normalisers of each file. Rules have their own steps, so
// there a file takes only the spellings that are meant for it.
func (x *Intersection) stepsByFile(inputs []*files.Input) ([][]producer.Normalizer, error) {
	if x.Set.Rules == "" {
		return shareSteps(x.Set.Normalize, inputs)
	}
	steps := make([][]producer.Normalizer, len(inputs))
	for _, value := range x.Set.Normalize {
		for i := range inputs {
			if own, ok := meantFor(value, inputs, i); ok {
				steps[i] = append(steps[i], producer.Normalizer(own))
			}
		}
	}
	return steps, nil
}

// meantFor returns a value without its path, unless it starts with another file's.
func meantFor(value producer.Normalizer, inputs []*files.Input, i int) (string, bool) {
	steps, own := strings.CutPrefix(string(value), inputs[i].Path+":")
	return steps, own || !slices.ContainsFunc(inputs, func(in *files.Input) bool { return strings.HasPrefix(string(value), in.Path+":") })
}

// shareSteps gives every file the steps that any has, place by place, in its
// own spelling. A value is for the file that it starts with, or else for each
// file that has the column that it names.
func shareSteps(values []producer.Normalizer, inputs []*files.Input) ([][]producer.Normalizer, error) {
	var (
		own = make([][]string, len(inputs))
		all []string
	)
	for _, value := range values {
		var (
			absent error
			used   bool
		)
		for i, in := range inputs {
			steps, ok := meantFor(value, inputs, i)
			if !ok {
				continue
			}
			switch r, err := recipe.Parse([]string{steps}, in.ID); {
			case errors.Is(err, recipe.ErrNoColumn):
				absent = err
			case err != nil:
				return nil, err
			default:
				own[i], all, used = append(own[i], steps), append(all, r.Shared().Normalizers...), true
			}
		}
		if !used {
			return nil, fault.Suggest(absent, "id")
		}
	}
	common, err := recipe.Parse(all, make([]string, len(inputs[0].ID)))
	if err != nil {
		return nil, err
	}
	steps := make([][]producer.Normalizer, len(inputs))
	for i, in := range inputs {
		r, err := recipe.Adopt(common.Shared(), own[i], in.ID)
		if err != nil {
			return nil, err
		}
		for _, value := range r.Values(in.ID) {
			steps[i] = append(steps[i], producer.Normalizer(value))
		}
	}
	return steps, nil
}
