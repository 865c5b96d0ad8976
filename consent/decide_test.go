package consent_test

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/keyauthority"
)

// A set that excludes Study excludes study, so a refusal must reach that grant.
func TestARefusalInOtherLetterCaseReachesTheGrantAndCanBeLifted(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	authority, err := keyauthority.Init(path("ta"), keyauthority.Options{})
	check(err)
	broker, err := server.Start(ctx, authority.BrokerKey(), server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: path("data")}})
	check(err)
	defer broker.Close()
	settings := config.Connection{URL: broker.URL()}
	study := keyauthority.GrantSpec{Name: "study", Clients: []string{"clinic", "lab"}, Policy: "*"}
	for _, client := range study.Clients {
		check(authority.Enroll(client, path(client)))
	}
	check(authority.Grant(study, path("study")))
	check(authority.Sync(ctx, settings))
	clinic, err := consent.Open(path("clinic"), settings)
	check(err)
	lab, err := consent.Open(path("lab"), settings)
	check(err)
	allSee := func(want string) {
		t.Helper()
		for _, p := range []*consent.Party{clinic, lab} {
			grants, err := p.Grants(ctx)
			if err != nil || len(grants) != 1 || fmt.Sprintf("%s %s", grants[0].Name, grants[0].State) != want {
				t.Fatalf("%s sees %+v, %v; want only %s", p.Name(), grants, err, want)
			}
		}
	}

	r, err := clinic.Refuse(ctx, "Study")
	check(err)
	allSee("study refused")
	check(clinic.Approve(ctx, "study", r.Grant.Fingerprint))
	allSee("study issued")
}
