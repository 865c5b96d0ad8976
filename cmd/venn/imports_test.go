package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/vennstream/venn/"

// goList returns, for each package, the words that the template makes of it.
func goList(t *testing.T, template string, patterns ...string) map[string][]string {
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list", "-f", "{{.ImportPath}} " + template}, patterns...)...)
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	check(t, err)
	packages := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		packages[words[0]] = words[1:]
	}
	return packages
}

func under(path string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(path+"/", module+folder+"/") })
}

// Imports run one way: from the command to the roles, and from those to
// internal/, which imports no role.
func TestFoldersImportOnlyWhatTheyMay(t *testing.T) {
	t.Parallel()
	for folder, rule := range map[string]struct{ direct, indirect []string }{
		"internal":     {direct: []string{"crypto", "policy", "config", "broker/subject", "broker/status"}},
		"tools":        {},
		"policy":       {},
		"config":       {},
		"crypto":       {direct: []string{"internal", "policy"}},
		"keyauthority": {[]string{"internal", "crypto", "policy", "config", "broker/subject"}, []string{"broker/status"}},
		"broker":       {[]string{"internal", "crypto", "config"}, []string{"policy"}},
		"producer":     {direct: []string{"internal", "crypto", "policy", "broker", "config"}},
		"consent":      {direct: []string{"internal", "crypto", "policy", "broker", "config"}},
		"aggregator":   {direct: []string{"internal", "crypto", "policy", "broker", "config"}},
	} {
		for pkg, words := range goList(t, `{{join .Imports " "}} | {{join .Deps " "}}`, module+folder+"/...") {
			allowed := append([]string{folder}, rule.direct...)
			for _, dep := range words {
				if dep == "|" {
					allowed = append(allowed, rule.indirect...)
				} else if strings.HasPrefix(dep, module) && !under(dep, allowed...) {
					t.Errorf("%s depends on %s", pkg, dep)
				}
			}
		}
	}
}

func TestPublishingLinksNoServerAndNoFileFormat(t *testing.T) {
	t.Parallel()
	deps := goList(t, `{{join .Deps " "}}`, module+"producer", module+"cmd/venn")
	for _, library := range []string{"/nats-server/", "/badger/", "/parquet-go/", "/excelize/"} {
		links := func(pkg string) bool {
			return slices.ContainsFunc(deps[module+pkg], func(dep string) bool { return strings.Contains(dep, library) })
		}
		if links("producer") || !links("cmd/venn") {
			t.Errorf("%s: linked by producer %t, by the command %t", library, links("producer"), links("cmd/venn"))
		}
	}
}
