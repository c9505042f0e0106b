package vectors

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// manifestName is the file that tells cellrig's files in a folder from the user's. sha256sum reads it too.
const manifestName = ".cellrig.sha256"

// manifest holds the checksum that each file had when cellrig wrote it.
type manifest map[string]string

// readManifest returns an empty one for a folder that has none.
func readManifest(dir string) manifest {
	m := manifest{}
	data, _ := os.ReadFile(filepath.Join(dir, manifestName))
	for line := range strings.Lines(string(data)) {
		if fields := strings.Fields(line); len(fields) == 2 {
			m[fields[1]] = fields[0]
		}
	}
	return m
}

func (m manifest) bytes() (data []byte) {
	for _, name := range slices.Sorted(maps.Keys(m)) {
		data = fmt.Appendf(data, "%s  %s\n", m[name], name)
	}
	return data
}

func (m manifest) unedited(dir, name string) bool {
	if m[name] == "" {
		return false
	}
	file, err := os.Open(filepath.Join(dir, filepath.FromSlash(name)))
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	return err == nil && fmt.Sprintf("%x", sum.Sum(nil)) == m[name]
}

// isUsers reports whether a file in the way of an output may hold the user's work. Where the manifest does not know
// it, a file of vectors is cellrig's if it starts as those do.
func (m manifest) isUsers(dir string, o output) bool {
	path := filepath.Join(dir, filepath.FromSlash(o.name))
	switch info, err := os.Stat(path); {
	case err != nil || !info.Mode().IsRegular() || info.Size() == 0 || o.mergesEdits || m.unedited(dir, o.name):
		return false
	case m[o.name] != "" || o.isDesign:
		return o.differsFrom(path)
	}
	start := make([]byte, len(o.signature))
	file, err := os.Open(path)
	if err != nil {
		return true
	}
	defer func() { _ = file.Close() }()
	_, err = io.ReadFull(file, start)
	return err != nil || !bytes.Equal(start, []byte(o.signature))
}
