// Package outfile writes files that appear whole or not at all.
package outfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an output that has no name until Commit. Writes are not buffered.
type File struct {
	path   string // as the user gave it
	target string // where Commit puts it; empty for standard output, a pipe or a device, which are written directly
	file   *os.File
	temp   string // empty while the file has no name at all
	done   bool
}

// Create starts an output; "-" is standard output. It refuses a path that is one of the inputs.
// Defer Discard, and call Commit when all is written.
func Create(path string, inputs ...string) (*File, error) {
	f := &File{path: path}
	if path == "-" {
		f.path, f.file = "standard output", os.Stdout
		return f, nil
	}
	existing, err := os.Stat(path)
	if err == nil {
		if err := refuseInput(path, existing, inputs); err != nil {
			return nil, err
		}
		if !existing.Mode().IsRegular() {
			if f.file, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil {
				return nil, f.failure(err)
			}
			return f, nil
		}
	}
	if f.target, err = filepath.EvalSymlinks(path); err != nil {
		f.target = path
	}
	if f.file, err = openUnnamed(filepath.Dir(f.target)); err != nil {
		f.temp = tempName(f.target)
		if f.file, err = os.OpenFile(f.temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
			return nil, f.failure(err)
		}
	}
	if existing != nil {
		_ = f.file.Chmod(existing.Mode().Perm()) // some file systems have no modes
	}
	return f, nil
}

// Write creates an output, fills it and commits it.
func Write(path string, inputs []string, fill func(io.Writer) error) error {
	f, err := Create(path, inputs...)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := fill(f); err != nil {
		return err
	}
	return f.Commit()
}

func refuseInput(path string, existing fs.FileInfo, inputs []string) error {
	for _, input := range inputs {
		info, err := os.Stat(input)
		if input == "-" {
			info, err = os.Stdin.Stat()
		}
		if err == nil && info.Mode().IsRegular() && os.SameFile(existing, info) {
			return fmt.Errorf("%s is also an input: give the output another name", path)
		}
	}
	return nil
}

func tempName(target string) string {
	return filepath.Join(filepath.Dir(target), fmt.Sprintf(".%s.%d.part", filepath.Base(target), os.Getpid()))
}

// failure names the user's path in place of the temporary one.
func (f *File) failure(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", f.path, err)
}

func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	if err != nil {
		return n, f.failure(err)
	}
	return n, nil
}

// Commit gives the file its name, replacing any file that had it.
func (f *File) Commit() error {
	defer f.Discard()
	if f.target == "" {
		return nil
	}
	if err := f.file.Sync(); err != nil {
		return f.failure(err)
	}
	if f.temp == "" {
		f.temp = tempName(f.target)
		if err := giveName(f.file, f.temp); err != nil {
			return f.failure(err)
		}
	}
	if err := errors.Join(f.file.Close(), os.Rename(f.temp, f.target)); err != nil {
		return f.failure(err)
	}
	f.done = true
	return nil
}

// Discard drops what was written, unless it was committed.
func (f *File) Discard() {
	if f.done || f.file == os.Stdout {
		return
	}
	f.done = true
	_ = f.file.Close()
	if f.temp != "" {
		_ = os.Remove(f.temp)
	}
}
