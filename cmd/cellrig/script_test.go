package main

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"cellrig": main})
}

// TestScripts runs the program as a user does. Besides the usual commands a script has `status N COMMAND...`, which
// requires an exit status, `rows FILE`, which saves the rows of the last JSON output, and the conditions [root] and
// [captures], with the captures in $CAPTURES. $FILES is testdata/files.
func TestScripts(t *testing.T) {
	captures := os.Getenv("CELLRIG_CAPTURES")
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("CAPTURES", captures)
			env.Setenv("XDG_CACHE_HOME", filepath.Join(env.WorkDir, ".cache"))
			files, err := filepath.Abs("testdata/files")
			env.Setenv("FILES", files)
			return err
		},
		Condition: func(name string) (bool, error) {
			switch name {
			case "root": // true in CI, where a test that needs root must fail without it
				return runtime.GOOS == "linux" && os.Geteuid() == 0 || os.Getenv("CI") != "", nil
			case "captures":
				return captures != "", nil
			}
			return false, errors.New("unknown condition " + name)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": requireStatus, "rows": saveRows},
	})
}

func requireStatus(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N COMMAND...")
	}
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func saveRows(ts *testscript.TestScript, negated bool, args []string) {
	var document struct{ Rows json.RawMessage }
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &document))
	if negated || len(args) != 1 || len(document.Rows) == 0 {
		ts.Fatalf("usage: rows FILE, after a command that printed rows")
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), document.Rows, 0o600))
}
