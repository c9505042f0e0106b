package scenario

import (
	"path/filepath"

	"github.com/cellrig/cellrig/emulator/trace"
)

// Trace plays a capture once. Its first cell falls in slot 0, and each of its VCs is a connection.
type Trace struct {
	File    string // "-" is standard input
	Options trace.Options
}

// MeanLoad implements [Traffic]. It is zero: only the capture tells.
func (Trace) MeanLoad() float64 { return 0 }

func init() { sourceTypes["trace"] = decodeTrace }

func decodeTrace(f *fields) Traffic {
	t := Trace{File: f.text("file"), Options: trace.Options{Link: f.scenario.Link}}
	f.require("file")
	if at := f.node("file"); at != nil && t.File != "-" && !filepath.IsAbs(t.File) {
		if _, typed := settingOf(at); !typed {
			t.File = filepath.Join(f.folder, t.File)
		}
	}
	for _, key := range trace.OptionKeys() {
		if value := f.text(key); value != "" {
			if err := t.Options.Set(key, value); err != nil {
				f.fail(key, "%w", err)
			}
		}
	}
	if f.whole("count", 1, 1, MaxConnections) != 1 {
		f.fail("count", "a trace is played once: leave out count")
	}
	return t
}
