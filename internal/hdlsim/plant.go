package hdlsim

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
)

// Plant breaks a file by replacing text that it holds exactly once.
func Plant(path, right, wrong string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if n := bytes.Count(text, []byte(right)); n != 1 {
		return fmt.Errorf("%s holds %q %d times, not once", filepath.Base(path), right, n)
	}
	return os.WriteFile(path, bytes.Replace(text, []byte(right), []byte(wrong), 1), 0o666)
}
