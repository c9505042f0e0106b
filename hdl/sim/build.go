package sim

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/cellrig/cellrig/internal/child"
)

const (
	compileTimeout = 20 * time.Minute // for each step
	keepUnused     = 30 * 24 * time.Hour
	// finished is the file that marks a build as whole. Its time is that of the last use.
	finished = "finished"
)

// build is a design compiled with its harness.
type build struct {
	*design
	*sources
	ctx    context.Context
	traced bool
	cache  string
	out    string // its folder in the cache
	tool   string // tells one installation of the simulator from another
}

func cacheFolder() (string, error) {
	base, err := os.UserCacheDir()
	if base, _ = filepath.Abs(filepath.Join(base, "cellrig", "sim")); err == nil && os.MkdirAll(base, 0o700) == nil {
		if probe, err := os.MkdirTemp(base, "probe"); err == nil {
			return base, os.Remove(probe)
		}
	}
	return os.MkdirTemp("", "cellrig-sim-")
}

// build returns a kept build whose sources, harness and simulator are the same, or makes one.
func (d *design) build(ctx context.Context, traced bool) (_ *build, err error) {
	b := &build{design: d, ctx: ctx, traced: traced}
	if b.sources, err = d.tools.language.findSources(d.dir, d.top); err != nil {
		return nil, err
	}
	if !traced {
		for _, doubt := range b.doubts {
			d.notice("warning: " + doubt)
		}
	}
	harness, err := d.harness()
	if err != nil {
		return nil, err
	}
	key, err := b.key(harness)
	if err != nil {
		return nil, err
	}
	if b.cache, err = cacheFolder(); err != nil {
		return nil, err
	}
	if b.out = kept(b.cache, key); b.out != "" {
		return b, nil
	}
	prune(b.cache)
	if d.simulator == Verilator {
		d.notice(fmt.Sprintf("building %s with Verilator", filepath.Join(d.dir, d.top)))
	}
	// Each build has a folder of its own, so runs at the same time need no lock.
	if b.out, err = os.MkdirTemp(b.cache, key+"-"); err != nil {
		return nil, err
	}
	if err = os.WriteFile(b.harnessPath(), harness, 0o666); err == nil {
		err = d.tools.compile(b)
	}
	if again, _ := b.key(harness); err == nil && again == key { // an editor may have saved meanwhile
		err = os.WriteFile(filepath.Join(b.out, finished), nil, 0o666)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(b.out))
	}
	return b, nil
}

func (b *build) harnessPath() string { return filepath.Join(b.out, "cellrig_"+b.tools.harness) }

func (b *build) key(harness []byte) (string, error) {
	program, err := exec.LookPath(b.tools.programs[0])
	if err != nil {
		return "", err
	}
	info, err := os.Stat(program)
	if err != nil {
		return "", err
	}
	b.tool = fmt.Sprint(program, info.Size(), info.ModTime().Unix(), os.Getenv("VERILATOR_ROOT"), os.Getenv("CXX"))
	sum := sha256.New()
	fmt.Fprintf(sum, "%q %q %v %q %q %v %q", b.tool, harness, b.traced, b.folders, b.defines, b.Parameters, verilatorFlags)
	if b.simulator == GHDL { // its build refers to the sources where they lie
		dir, _ := filepath.Abs(b.dir)
		fmt.Fprint(sum, dir)
	}
	for _, name := range append(b.files[:len(b.files):len(b.files)], b.included...) {
		data, err := os.ReadFile(resolve(b.dir, name))
		if err != nil {
			return "", err
		}
		fmt.Fprintf(sum, "%q %d %s", name, len(data), data)
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:12]), nil
}

// kept returns the folder of a finished build, or nothing.
func kept(cache, key string) string {
	entries, _ := os.ReadDir(cache)
	for _, entry := range entries {
		folder := filepath.Join(cache, entry.Name())
		if now := time.Now(); strings.HasPrefix(entry.Name(), key+"-") && os.Chtimes(filepath.Join(folder, finished), now, now) == nil {
			return folder
		}
	}
	return ""
}

// prune removes builds that have long been unused, and those that were cut short.
func prune(cache string) {
	const keepUnfinished = 24 * time.Hour
	entries, _ := os.ReadDir(cache)
	for _, entry := range entries {
		folder, keep := filepath.Join(cache, entry.Name()), keepUnused
		info, err := os.Stat(filepath.Join(folder, finished))
		if err != nil {
			info, err = entry.Info()
			keep = keepUnfinished
		}
		if err == nil && time.Since(info.ModTime()) > keep {
			_ = os.RemoveAll(folder) // the next build tries again
		}
	}
}

// run runs one step in a folder. Its error has the compiler's own words.
func (b *build) run(dir, program string, args ...string) (output string, err error) {
	const shownLines = 40
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	if output, err = child.Run(b.ctx, cmd, compileTimeout); err == nil || b.ctx.Err() != nil {
		return output, b.ctx.Err()
	}
	lines := strings.Split(strings.TrimSpace(strings.ReplaceAll(output, b.out+string(filepath.Separator), "")), "\n")
	if len(lines) > shownLines {
		lines = append(lines[:shownLines], fmt.Sprintf("... and %d more lines", len(lines)-shownLines))
	}
	return output, fmt.Errorf("%s does not build: %s: %w\n  %s", filepath.Join(b.dir, b.top), program, err, strings.Join(lines, "\n  "))
}
