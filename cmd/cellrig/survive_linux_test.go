package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// writers are the ways to write files. Each runs in an empty folder, with its inputs one folder up.
var writers = []string{
	"convert ../in.pcap out.erf",
	"convert ../in.pcap out.csv.gz",
	"police ../in.pcap --pcr 9000 -w out.pcapng --verdicts verdicts.csv",
	"inspect ../in.pcap --write-contracts contracts.yaml --report page.html",
	"verify --pcr 10000 --write-stimulus out.pcap",
	"verify --pcr 10000 --before ../in.pcap --after ../in.pcap --junit junit.xml --report page.html",
	"vectors police --out vectors",
	"run pushout --set duration=1e5 --report page.html --plots plots",
	"sweep pushout --set duration=1e5 --vary seed=1..8 --out grid.csv --report page.html",
	"merge ../grid.json --out grid.csv",
}

// printers are the ways to write standard output.
var printers = []string{
	"run pushout --set duration=1e4", "run pushout --set duration=1e4 --json", "live pushout --duration 10ms",
	"police ../in.pcap --pcr 9000", "police ../in.pcap --pcr 9000 --verdicts -", "inspect ../in.pcap",
	"convert ../in.pcap - --out-format csv", "verify --pcr 10000 --before ../in.pcap --after ../in.pcap",
	"predict batch-fifo load=0.8", "size buffer batch-fifo load=0.8 loss=1e-9", "reproduce petit", "example pushout",
	"sweep pushout --set duration=1e4 --vary seed=1,2 --csv", "merge ../grid.json", "--help", "--version",
}

// trial is a folder of inputs.
type trial struct {
	*testing.T
	root string
}

func newTrial(t *testing.T) trial {
	r := trial{t, t.TempDir()}
	for _, line := range []string{
		"verify --pcr 10000 --write-stimulus ../in.pcap", "sweep pushout --set duration=1e4 --vary seed=1..4 --out ../grid.json",
	} {
		if cmd, stderr := r.command("", line); cmd.Run() != nil {
			t.Fatalf("%s: %s", line, stderr)
		}
	}
	return r
}

func (r trial) command(before, line string) (*exec.Cmd, *bytes.Buffer) {
	dir, err := os.MkdirTemp(r.root, "")
	if err != nil {
		r.Fatal(err)
	}
	cmd, stderr := exec.CommandContext(r.Context(), "sh", "-c", before+"exec cellrig "+line), new(bytes.Buffer)
	cmd.Dir, cmd.Stderr = dir, stderr
	return cmd, stderr
}

// files leaves out journals, which are made to be cut.
func (r trial) files(dir string) (files map[string]string, size int) {
	files = map[string]string{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, ".journal") {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, path))
		files[path], size = string(content), size+len(content)
		return err
	})
	if err != nil {
		r.Fatal(err)
	}
	return files, size
}

var partName = regexp.MustCompile(`\.([^/]+)\.\d+\.part$`)

// requireWhole allows a whole file under its temporary name, which a kill can leave just before the rename.
func (r trial) requireWhole(cmd *exec.Cmd, whole map[string]string) {
	left, _ := r.files(cmd.Dir)
	for path, content := range left {
		if want, ok := whole[partName.ReplaceAllString(path, "$1")]; !ok || content != want {
			r.Errorf("%s: left %s with %d bytes of %d", cmd.Args[2], path, len(content), len(want))
		}
	}
}

func (r trial) requireRefusal(cmd *exec.Cmd, stderr *bytes.Buffer, cause string) {
	_ = cmd.Run()
	message := stderr.String()
	if cmd.ProcessState.ExitCode() != exitBadInput || !strings.Contains(message, cause) || strings.Contains(message, "goroutine") {
		r.Errorf("%s: %v, and said: %s", cmd.Args[2], cmd.ProcessState, message)
	}
}

// killAfter kills a command once it has written so many bytes, or has ended by itself.
func (r trial) killAfter(cmd *exec.Cmd, bytes int) {
	if err := cmd.Start(); err != nil {
		r.Fatal(err)
	}
	ended, counter := make(chan bool, 1), regexp.MustCompile(`wchar: (\d+)`)
	go func() { ended <- cmd.Wait() == nil }()
	for written := 0; written < bytes && len(ended) == 0; {
		counts, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", cmd.Process.Pid))
		if match := counter.FindSubmatch(counts); match != nil {
			written, _ = strconv.Atoi(string(match[1]))
		}
	}
	_ = cmd.Process.Kill()
	<-ended
}

func TestNoFileIsLeftHalfWritten(t *testing.T) {
	r := newTrial(t)
	for _, line := range writers {
		cmd, stderr := r.command("", line)
		_ = cmd.Run()
		whole, size := r.files(cmd.Dir)
		if size == 0 {
			t.Fatalf("%s wrote nothing: %s", line, stderr)
		}
		for _, written := range []int{size / 10, size / 2} {
			cmd, _ = r.command("", line)
			r.killAfter(cmd, written)
			r.requireWhole(cmd, whole)
		}
		// A limit on the size of files fails a write as a full disk does, and needs no root.
		cmd, stderr = r.command("ulimit -f 4; ", line)
		r.requireRefusal(cmd, stderr, "file too large")
		r.requireWhole(cmd, whole)
	}
}

func TestStandardOutputFullOrClosed(t *testing.T) {
	r := newTrial(t)
	reader, writer, err := os.Pipe()
	if err != nil || reader.Close() != nil {
		t.Fatal(err)
	}
	defer func() { _ = writer.Close() }()
	for _, line := range printers {
		cmd, stderr := r.command("", line+" >/dev/full")
		r.requireRefusal(cmd, stderr, "cannot write standard output: no space left")

		cmd, stderr = r.command("", line)
		cmd.Stdout = writer
		_ = cmd.Run()
		status := cmd.ProcessState.Sys().(syscall.WaitStatus)
		if status.Signal() != syscall.SIGPIPE || strings.Contains(stderr.String(), "goroutine") {
			t.Errorf("%s into a closed pipe: %v, and said: %s", line, cmd.ProcessState, stderr)
		}
	}
}
