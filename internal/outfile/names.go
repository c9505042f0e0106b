package outfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// Ending returns the lower-case ending that tells a file's format: .csv for a.CSV and for a.csv.gz.
func Ending(path string) string {
	name := strings.ToLower(path)
	if ending := filepath.Ext(name); ending == ".gz" || ending == ".zst" {
		name = strings.TrimSuffix(name, ending)
	}
	return filepath.Ext(name)
}

func compressorFor(path string, to io.Writer) io.WriteCloser {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".gz":
		return gzip.NewWriter(to)
	case ".zst":
		compressor, _ := zstd.NewWriter(to, zstd.WithEncoderConcurrency(1)) // only a bad option fails
		return compressor
	}
	return nil
}

// binaryEndings are of formats that no program would open if the file held our text instead.
var binaryEndings = []string{
	".xlsx", ".xlsm", ".xls", ".ods", ".docx", ".pdf", ".parquet", ".feather", ".mat", ".npy", ".h5", ".sqlite",
	".zip", ".7z", ".tar", ".tgz", ".bz2", ".xz", ".lz4", ".zstd", ".gzip",
}

func refuseFalseName(path, written string) error {
	if ending := Ending(path); ending != written && slices.Contains(binaryEndings, ending) {
		return fmt.Errorf("cannot write %s: this output is not written as %s: give it another ending; "+
			"a further .gz or .zst compresses it", path, ending)
	}
	return nil
}

// descriptorPath matches what /dev/stdout and /dev/fd/N lead to, on Linux and on the BSDs.
var descriptorPath = regexp.MustCompile(fmt.Sprintf(`^(?:/dev|/proc/%d(?:/task/\d+)?)/fd/(\d+)$`, os.Getpid()))

// resolve follows symbolic links to the name that writing would create or replace, which need not exist. If the path
// stands for a descriptor of this process, or for the file of standard output or error, it returns that, else -1.
// To open such a file anew would lose what the shell's >> means to keep.
func resolve(path string) (target string, descriptor int) {
	const maxLinks = 40 // as Linux
	target = path
	for range maxLinks {
		folder, name := filepath.Split(target)
		if !filepath.IsAbs(folder) {
			here, _ := os.Getwd()
			folder = here + string(filepath.Separator) + folder // Join would cancel a link against a following ..
		}
		folder, err := filepath.EvalSymlinks(folder)
		if err != nil {
			break
		}
		target = filepath.Join(folder, name)
		if found := descriptorPath.FindStringSubmatch(target); found != nil {
			descriptor, _ = strconv.Atoi(found[1])
			return target, descriptor
		}
		link, err := os.Readlink(target)
		if err != nil {
			break
		}
		if target = link; !filepath.IsAbs(link) {
			target = folder + string(filepath.Separator) + link
		}
	}
	if info, err := os.Stat(target); err == nil && info.Mode().IsRegular() {
		for i, standard := range []*os.File{os.Stdout, os.Stderr} {
			if open, err := standard.Stat(); err == nil && os.SameFile(info, open) {
				return target, i + 1
			}
		}
	}
	return target, -1
}

// IsStandardOutput reports whether an output's name is "-" or another name for standard output.
func IsStandardOutput(path string) bool {
	if path == "" || path == "-" {
		return path == "-"
	}
	_, descriptor := resolve(path)
	return descriptor == 1
}

// Same reports whether two outputs would reach one file, through whatever links. A device such as /dev/null can take
// any number of outputs.
func Same(a, b string) bool {
	if a == "" || b == "" {
		return false
	}
	if IsStandardOutput(a) || IsStandardOutput(b) {
		return IsStandardOutput(a) && IsStandardOutput(b)
	}
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(infoA, infoB) && infoA.Mode()&os.ModeCharDevice == 0
	}
	a, _ = resolve(a)
	b, _ = resolve(b)
	return filepath.Clean(a) == filepath.Clean(b)
}
