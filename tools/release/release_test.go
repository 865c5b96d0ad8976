package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"os"
	"strings"
	"testing"
)

func TestBadInputWritesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct {
		version string
		targets []string
		want    string
	}{
		{"", allTargets, "not a version"},
		{"../v1", allTargets, "not a version"},
		{"v1 -X other=1", allTargets, "not a version"},
		{"v1.0.0", []string{"linux/amd64", "linux"}, "--targets"},
		{"v1.0.0", nil, "--targets"},
		{"v1.0.0-rc.1+7", allTargets, "root of a checkout"},
	} {
		if err := release(c.version, c.targets, "dist", ""); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: the error is %v", c, err)
		}
	}
	if left, err := os.ReadDir("."); err != nil || len(left) > 0 {
		t.Errorf("it left %v (%v)", left, err)
	}
}

// The tests in deploy/k8s unpack and run a whole release for their own system.
func TestWindowsGetsAZip(t *testing.T) {
	files := []file{{"venn.exe", 0o755, []byte("program")}, {"LICENSE", 0o644, []byte("terms")}}
	name, data, err := pack("venn_v1", "windows", files)
	if err != nil || name != "venn_v1.zip" {
		t.Fatalf("the archive is %s (%v)", name, err)
	}
	unpacked, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		if got, err := fs.ReadFile(unpacked, "venn_v1/"+f.name); err != nil || !bytes.Equal(got, f.data) {
			t.Errorf("%s holds %q (%v)", f.name, got, err)
		}
	}
}

func TestEveryTargetHasAWheelPlatform(t *testing.T) {
	hook, err := os.ReadFile("../../python/hatch_build.py")
	if err != nil {
		t.Fatal(err)
	}
	for _, target := range allTargets {
		if !bytes.Contains(hook, []byte(`"`+target+`": "`)) {
			t.Errorf("the build hook does not know %s", target)
		}
	}
}
