package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// wheel has pip build the Python package, whose hook compiles the binary.
func wheel(python, version, goos, goarch string) (name string, data []byte, err error) {
	dir, err := os.MkdirTemp("", "venn-wheel")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(dir)
	cmd := exec.Command(python, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", dir, ".")
	cmd.Env = append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch, "SETUPTOOLS_SCM_PRETEND_VERSION="+version)
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		return "", nil, fmt.Errorf("running pip: %w", err)
	}
	built, err := os.ReadDir(dir)
	if err != nil {
		return "", nil, err
	} else if len(built) != 1 {
		return "", nil, fmt.Errorf("pip made %d files, and not one wheel", len(built))
	}
	data, err = os.ReadFile(filepath.Join(dir, built[0].Name()))
	return built[0].Name(), data, err
}
