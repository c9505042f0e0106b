package main

import (
	"context"
	"os"
	"sync"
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
	if total == 0 {
		total = -1
	}
	if p.bar == nil {
		if time.Now().Before(p.showAt) || !term.IsTerminal(int(os.Stderr.Fd())) {
			return
		}
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetDescription(p.description), progressbar.OptionSetWidth(30),
			progressbar.OptionThrottle(time.Second/10), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	// By itself the bar is drawn only when its whole percentage changes, which in a long job takes minutes.
	defer func() { _ = p.bar.RenderBlank() }()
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
// While a job reports nothing the bar's clock runs on, and between tasks a spinner takes its place.
func withProgress[O, R any](cmd *cobra.Command, job func(context.Context, O) (R, error), options *O, field *rig.Progress) (R, error) {
	const patience = time.Second
	var (
		mutex       sync.Mutex
		p           = newProgress("")
		done, total int64
		reported    = time.Now()
		ended       bool
	)
	update := func(task string, newDone, newTotal int64) {
		if task != p.description {
			p.clear()
			p.description = task
		}
		done, total = newDone, newTotal
		p.show(done, total)
	}
	*field = func(task string, done, total int64) {
		mutex.Lock()
		defer mutex.Unlock()
		reported = time.Now()
		update(task, done, total)
	}
	go func() {
		for range time.Tick(patience / 4) {
			mutex.Lock()
			switch {
			case ended:
				mutex.Unlock()
				return
			case time.Since(reported) < patience:
			case done == total:
				update("working", 0, -1)
			default:
				update(p.description, done, total)
			}
			mutex.Unlock()
		}
	}()
	defer func() {
		mutex.Lock()
		defer mutex.Unlock()
		ended = true
		p.clear()
	}()
	return job(cmd.Context(), *options)
}
