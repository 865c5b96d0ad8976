package liartest

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"testing"
)

// neverSent are the operations that no client and no holder of this build sends.
var neverSent = []string{
	"Export", "Verify", "Prune", "Revoke", "Retire", "Declare", "Lists", // the broker key's
	"Status", "ReleasedGrants", "ReleasedGrantInfo", "ReleasedReport", // a release's
}

// declaredOperations names the variables of package protocol that a function such as
// newOp[Q, A] makes.
func declaredOperations() (names []string) {
	for _, path := range must(filepath.Glob("../protocol/*.go")) {
		ast.Inspect(must(parser.ParseFile(token.NewFileSet(), path, nil, 0)), func(n ast.Node) bool {
			if spec, ok := n.(*ast.ValueSpec); ok {
				for i, value := range spec.Values {
					if makesOperation(value) {
						names = append(names, spec.Names[i].Name)
					}
				}
			}
			return true
		})
	}
	return names
}

func makesOperation(value ast.Expr) bool {
	call, ok := value.(*ast.CallExpr)
	if ok {
		_, ok = call.Fun.(*ast.IndexListExpr)
	}
	return ok
}

func TestEveryRequestOfAPartyHasLies(t *testing.T) {
	declared := declaredOperations()
	for _, name := range declared {
		if operations[name] == nil && !slices.Contains(neverSent, name) {
			t.Errorf("the mock has no lies about protocol.%s: add it to catalogue.go, and have a round of the seeded test send it", name)
		}
	}
	if known := len(operations) + len(neverSent); known > len(declared) {
		t.Errorf("%d operations are listed, and only these were found in package protocol: %v", known, declared)
	}
}

func TestEachLieIsListedOnceAndUnderItsOwnRequest(t *testing.T) {
	for name, lies := range operations {
		if i := slices.IndexFunc(lies, func(l Lie) bool { return l.Kind != lies[0].Kind }); i >= 0 {
			t.Errorf("%q is listed under %s", lies[i], name)
		}
	}
	listed := map[string]bool{}
	for _, l := range Catalogue() {
		if listed[l.String()] {
			t.Errorf("%q is listed twice", l)
		}
		listed[l.String()] = true
	}
}
