package archive

import (
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/protocol"
)

// neededBy returns the tags of the rounds on which those that stay rest, directly or
// not, each with a set that rests on it.
func neededBy(rounds []status.Round, stays func(status.Round) bool) map[string]protocol.SetName {
	needed, byTag := map[string]protocol.SetName{}, map[string]status.Round{}
	for _, r := range rounds {
		byTag[r.Tag] = r
	}
	var keep func(status.Round)
	keep = func(r status.Round) {
		for _, set := range r.Sets {
			if set.Pruned || set.Series == nil || set.Series.Parent == "" {
				continue
			}
			if _, known := needed[set.Series.Parent]; !known {
				needed[set.Series.Parent] = protocol.SetName{Tag: r.Tag, Client: set.Client}
				keep(byTag[set.Series.Parent])
			}
		}
	}
	for _, r := range rounds {
		if stays(r) {
			keep(r)
		}
	}
	return needed
}
