package main

import (
	"context"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cellrig/cellrig/rig"
)

// progress is a bar on standard error. It appears only on a terminal, and only once the work has taken a while.
type progress struct {
	description string
	showAt      time.Time
	bar         *progressbar.ProgressBar
}

func newProgress(description string) *progress {
	return &progress{description: description, showAt: time.Now().Add(time.Second / 2)}
}

// show takes a total of -1 for one that is unknown.
func (p *progress) show(done, total int64) {
	if p.bar == nil {
		if time.Now().Before(p.showAt) || !term.IsTerminal(int(os.Stderr.Fd())) {
			return
		}
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetDescription(p.description), progressbar.OptionSetWidth(30),
			progressbar.OptionThrottle(time.Second/10), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	if total < 0 {
		_ = p.bar.Set64(done)
		return
	}
	if total != p.bar.GetMax64() {
		p.bar.ChangeMax64(total)
	}
	_ = p.bar.Set64(min(done, total-1)) // a full bar could no longer be cleared
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}

// withProgress runs a job of package rig with a bar for each of its tasks. The field is the options' Progress.
func withProgress[O, R any](cmd *cobra.Command, job func(context.Context, O) (R, error), options *O, field *rig.Progress) (R, error) {
	p := newProgress("")
	defer p.clear()
	*field = func(task string, done, total int64) {
		if task != p.description {
			p.clear()
			p.description = task
		}
		p.show(done, total)
	}
	return job(cmd.Context(), *options)
}
