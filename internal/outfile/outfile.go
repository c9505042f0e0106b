// Package outfile writes files that appear whole or not at all, and that lose nothing of a file that they replace:
// its mode, owner, group, extended attributes and links stay as they would under cp.
package outfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// File is an output that has no name until Commit. Writes are not buffered.
type File struct {
	path string // as the user gave it
	// target is where Commit puts it. It is empty for a descriptor, a pipe or a device, which are written directly.
	target     string
	file       *os.File
	compressor io.WriteCloser // nil unless the name asks for one
	temp       string         // empty while the file has no name at all
	inPlace    bool           // Commit copies it into the target, because a new file would lack something
	done       bool
}

// Create starts an output; "-" is standard output. A name that ends in .gz or .zst is compressed. It refuses a path
// that is one of the inputs, a read-only file, and a name that promises a format such as .xlsx or .zip.
// Defer Discard, and call Commit when all is written.
func Create(path string, inputs ...string) (*File, error) { return CreateAs(path, "", inputs...) }

// CreateAs is Create for a caller that does write the format of one such ending.
func CreateAs(path, ending string, inputs ...string) (*File, error) {
	if err := refuseFalseName(path, ending); err != nil {
		return nil, err
	}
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
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, f.failure(err)
	}
	target, descriptor := resolve(path)
	switch {
	case descriptor >= 0:
		f.file, err = duplicate(descriptor, path)
	case existing != nil && !existing.Mode().IsRegular():
		f.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	default:
		f.target = target
		err = f.openTemporary(existing)
	}
	if err != nil {
		return nil, f.failure(err)
	}
	f.compressor = compressorFor(path, f.file)
	return f, nil
}

var errReadOnly = errors.New("the file is read-only: give another name, or make it writable")

func (f *File) openTemporary(existing fs.FileInfo) (err error) {
	if existing != nil {
		// Root may write any file, but one that nobody else may was meant to be kept.
		if existing.Mode().Perm()&0o222 == 0 {
			return errReadOnly
		}
		trial, err := os.OpenFile(f.target, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		_ = trial.Close()
	}
	if f.file, err = openUnnamed(filepath.Dir(f.target)); err != nil {
		f.temp = tempName(f.target)
		f.file, err = os.OpenFile(f.temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	}
	switch {
	case existing == nil:
	case err != nil: // the file may be written, but not its folder
		if f.file, err = os.CreateTemp("", "cellrig"); err == nil {
			f.temp, f.inPlace = f.file.Name(), true
		}
	default:
		f.inPlace = !adopt(f.file, f.target, existing)
		_ = f.file.Chmod(existing.Mode()) // some file systems have no modes
	}
	return err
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

func (f *File) Write(p []byte) (n int, err error) {
	if f.compressor != nil {
		n, err = f.compressor.Write(p)
	} else {
		n, err = f.file.Write(p)
	}
	if err != nil {
		return n, f.failure(err)
	}
	return n, nil
}

// Commit gives the file its name, replacing any file that had it.
func (f *File) Commit() (err error) {
	defer f.Discard()
	if f.compressor != nil {
		err = f.compressor.Close()
	}
	switch {
	case err != nil || f.target == "":
	case f.inPlace:
		err = overwrite(f.target, f.file)
	default:
		err = f.rename()
	}
	if err != nil {
		return f.failure(err)
	}
	return nil
}

// closeFile is replaced by a test. On NFS, a full quota may first show at the close.
var closeFile = (*os.File).Close

func (f *File) rename() (err error) {
	if err := f.file.Sync(); err != nil {
		return err
	}
	if f.temp == "" {
		f.temp = tempName(f.target)
		if err := giveName(f.file, f.temp); err != nil {
			return err
		}
	}
	if err := closeFile(f.file); err != nil {
		return err
	}
	if err = os.Rename(f.temp, f.target); !errors.Is(err, syscall.EBUSY) {
		f.done = err == nil
		return err
	}
	// The target is a mount point, as a single file given to a container is.
	if f.file, err = os.Open(f.temp); err != nil {
		return err
	}
	return overwrite(f.target, f.file)
}

// overwrite copies a finished file into the target. It writes past the target's end first, so that a full disk
// leaves the old content as it was.
func overwrite(target string, from *os.File) (err error) {
	to, err := os.OpenFile(target, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closeFile(to)) }()
	oldSize, err := to.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	size, err := from.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	copyRange := func(start, end int64) error {
		_, err := io.Copy(io.NewOffsetWriter(to, start), io.NewSectionReader(from, start, max(end-start, 0)))
		return err
	}
	if err := copyRange(oldSize, size); err != nil {
		_ = to.Truncate(oldSize)
		return err
	}
	if err := copyRange(0, min(oldSize, size)); err != nil {
		return err
	}
	if err := to.Truncate(size); err != nil {
		return err
	}
	return to.Sync()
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
