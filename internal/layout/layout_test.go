// Package layout holds the tests of the project's import rules.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/cellrig/cellrig/"

// mayImport lists, for each part, the parts of this module that it may import, directly or through internal packages.
var mayImport = map[string][]string{
	"datapath":        {},
	"bpf":             {"datapath", "internal"},
	"emulator":        {"datapath", "internal"},
	"hdl":             {"datapath", "emulator", "internal"},
	"analytics":       {"datapath", "emulator", "analytics/model", "analytics/internal", "examples", "internal"},
	"analytics/model": {"analytics/internal", "internal"},
	"examples":        {},
	"internal":        {"datapath"},
	"cmd":             {"datapath", "bpf", "emulator", "hdl", "analytics", "analytics/model", "examples", "internal", "rig"},
	"rig":             {"datapath", "bpf", "emulator", "hdl", "analytics", "analytics/model", "examples", "internal"},
}

func partOf(pkg string) string {
	switch {
	case pkg == "internal/hdlsim": // only tests and tools may use it
		return "tools"
	case strings.HasPrefix(pkg+"/", "analytics/model/"):
		return "analytics/model"
	case strings.HasPrefix(pkg, "analytics/internal/"):
		return "analytics/internal"
	}
	part, _, _ := strings.Cut(pkg, "/")
	return part
}

// importsByPackage reads every Go file but tests, whatever its build tags.
func importsByPackage(t *testing.T) map[string][]string {
	root, imports := filepath.Join("..", ".."), map[string][]string{}
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if path == filepath.Join(root, "build") { // it holds the sources of releases
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		pkg := strings.TrimPrefix(filepath.ToSlash(filepath.Dir(path)), "../../")
		for _, spec := range file.Imports {
			name, _ := strconv.Unquote(spec.Path.Value)
			imports[pkg] = append(imports[pkg], name)
		}
		return nil
	})
	if err != nil || len(imports["datapath/police"]) == 0 {
		t.Fatalf("cannot read the sources: %v", err)
	}
	return imports
}

func TestImportsRunOneWay(t *testing.T) {
	imports := importsByPackage(t)
	var check func(from, through string)
	check = func(from, through string) {
		for _, name := range imports[through] {
			to, ours := strings.CutPrefix(name, module)
			switch {
			case !ours || partOf(to) == partOf(from):
			case !slices.Contains(mayImport[partOf(from)], partOf(to)):
				t.Errorf("%s reaches %s, in %s", from, to, through)
			case strings.HasSuffix(partOf(to), "internal"):
				check(from, to)
			}
		}
	}
	for pkg := range imports {
		if _, ruled := mayImport[partOf(pkg)]; ruled {
			check(pkg, pkg)
		}
	}
}

// Agreement with the emulator means something only if the models are solved, and share no code with it.
func TestModelsDrawNothingAndKnowNoEmulator(t *testing.T) {
	imports := importsByPackage(t)
	solvers := []string{"analytics/model", "analytics/internal/stream", "analytics/internal/semimarkov",
		"analytics/internal/access", "analytics/internal/markov"}
	for _, pkg := range solvers {
		if len(imports[pkg]) == 0 {
			t.Errorf("%s is gone", pkg)
		}
		for _, name := range imports[pkg] {
			if strings.Contains(name, "/rand") || strings.HasPrefix(name, module) && !slices.ContainsFunc(
				[]string{"analytics/model", "analytics/internal/", "internal/"},
				func(allowed string) bool { return strings.HasPrefix(name, module+allowed) }) {
				t.Errorf("%s imports %s", pkg, name)
			}
		}
	}
}

func TestDatapathHasNoFilesSocketsClocksOrChance(t *testing.T) {
	for pkg, names := range importsByPackage(t) {
		for _, name := range names {
			root, _, _ := strings.Cut(name, "/")
			if partOf(pkg) == "datapath" && (slices.Contains([]string{"os", "net", "time", "syscall"}, root) ||
				strings.Contains(name, "/rand")) {
				t.Errorf("%s imports %s", pkg, name)
			}
		}
	}
}
