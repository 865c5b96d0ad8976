package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

// readTree returns the checkout's files whose names fit a pattern.
func readTree(t *testing.T, pattern string) map[string]string {
	tree, fits, files := os.DirFS("../.."), regexp.MustCompile(pattern), map[string]string{}
	check(t, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case !fits.MatchString(name):
			return nil
		}
		data, err := fs.ReadFile(tree, name)
		files[name] = string(data)
		return err
	}))
	return files
}

func TestTheTestsBehindSecurityClaimsExist(t *testing.T) {
	exists := map[string]bool{}
	for name, text := range readTree(t, `_test\.go$|\.txtar$|^python/tests/.*\.py$`) {
		if story, ok := strings.CutSuffix(path.Base(name), ".txtar"); ok {
			exists["TestStories/"+story] = true
		}
		for _, match := range regexp.MustCompile(`(?m)^(?:func|def) (\w+)\(`).FindAllStringSubmatch(text, -1) {
			exists[match[1]] = true
		}
	}
	named := regexp.MustCompile("`((?:Test|test_)[\\w/]+)`").FindAllStringSubmatch(readTree(t, `^docs/security\.md$`)["docs/security.md"], -1)
	for _, match := range named {
		if !exists[match[1]] {
			t.Errorf("there is no %s", match[1])
		}
	}
	if len(named) == 0 {
		t.Error("the page names no test")
	}
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages := readTree(t, `^((docs|examples)/)?[^/]+\.md$`)
	anchors, notInAnchor := map[string]bool{}, regexp.MustCompile(`[^\w -]`)
	for name, text := range pages {
		for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(text, -1) {
			anchors[name+"#"+strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-")] = true
		}
	}
	for name, text := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):#\s]*)(#[^)]*)?\)`).FindAllStringSubmatch(text, -1) {
			target := name
			if link[1] != "" {
				target = path.Join(path.Dir(name), link[1])
			}
			if _, err := os.Stat("../../" + target); err != nil || link[2] != "" && !anchors[target+link[2]] {
				t.Errorf("%s links to %s%s", name, link[1], link[2])
			}
		}
	}
}
