// Release builds an archive of the static venn binary for each system, with
// --python also a wheel, and a file of their checksums. From the root of a checkout:
//
//	go run ./tools/release v1.0.0
package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

const program = "./cmd/venn"

var (
	allTargets     = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64", "windows/arm64"}
	versionPattern = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+-]{0,63}$`)
)

func main() {
	targets := pflag.StringSlice("targets", allTargets, "the `systems` to build for")
	out := pflag.String("out", "dist", "the `folder` to write to")
	python := pflag.String("python", "", "also build wheels, with the pip of this `interpreter`")
	pflag.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: go run ./tools/release VERSION [flags]\n%s", pflag.CommandLine.FlagUsages())
	}
	if pflag.Parse(); pflag.NArg() != 1 {
		pflag.Usage()
		os.Exit(2)
	}
	if err := release(pflag.Arg(0), *targets, *out, *python); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func validate(version string, targets []string) error {
	if !versionPattern.MatchString(version) {
		return fmt.Errorf("%q is not a version such as v1.0.0", version)
	}
	if len(targets) == 0 || slices.ContainsFunc(targets, func(t string) bool { return !slices.Contains(allTargets, t) }) {
		return fmt.Errorf("--targets takes some of %s", strings.Join(allTargets, ","))
	}
	if _, err := os.Stat(program); err != nil {
		return fmt.Errorf("run this in the root of a checkout: %w", err)
	}
	return nil
}

// release writes the checksums last, so they exist only for a whole release.
func release(version string, targets []string, out, python string) error {
	if err := validate(version, targets); err != nil {
		return err
	}
	documents, err := readDocuments()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	sumsPath := filepath.Join(out, "venn_"+version+"_checksums.txt")
	if err := os.Remove(sumsPath); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var sums bytes.Buffer
	add := func(name string, data []byte) error {
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), name)
		return write(filepath.Join(out, name), data)
	}
	for _, target := range slices.Compact(slices.Sorted(slices.Values(targets))) {
		goos, goarch, _ := strings.Cut(target, "/")
		binary, err := build(version, goos, goarch)
		if err != nil {
			return fmt.Errorf("building for %s: %w", target, err)
		}
		name, data, err := pack(fmt.Sprintf("venn_%s_%s_%s", version, goos, goarch), goos, append([]file{binary}, documents...))
		if err == nil {
			err = add(name, data)
		}
		if err == nil && python != "" {
			if name, data, err = wheel(python, version, goos, goarch); err == nil {
				err = add(name, data)
			}
		}
		if err != nil {
			return fmt.Errorf("packing for %s: %w", target, err)
		}
	}
	return write(sumsPath, sums.Bytes())
}

func write(path string, data []byte) error {
	if err := os.WriteFile(path, data, 0o644); err != nil {
		return err
	}
	fmt.Println(path)
	return nil
}

func readDocuments() ([]file, error) {
	var files []file
	for _, name := range []string{"LICENSE", "README.md"} {
		if data, err := os.ReadFile(name); err == nil {
			files = append(files, file{name, 0o644, data})
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return files, nil
}

func build(version, goos, goarch string) (binary file, err error) {
	binary = file{name: "venn", mode: 0o755}
	if goos == "windows" {
		binary.name += ".exe"
	}
	dir, err := os.MkdirTemp("", "venn-release")
	if err != nil {
		return binary, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, binary.name)
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags", "-s -w -X main.version="+version, "-o", path, program)
	// The baseline instruction sets, whatever this machine builds for by default.
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch, "GOAMD64=v1", "GOARM64=v8.0")
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		return binary, err
	}
	binary.data, err = os.ReadFile(path)
	return binary, err
}
