package outfile

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func put(path, content string) error {
	return Write(path, nil, func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	})
}

func expect(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func inFolderWithOld(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("old", []byte("old content"), 0o640))
}

func TestAFailedCloseKeepsTheOldFile(t *testing.T) {
	inFolderWithOld(t)
	closeFile = func(f *os.File) error { return errors.Join(f.Close(), syscall.EDQUOT) }
	defer func() { closeFile = (*os.File).Close }()
	if err := put("old", "new"); !errors.Is(err, syscall.EDQUOT) {
		t.Errorf("got %v", err)
	}
	expect(t, "old", "old content")
	if left, _ := os.ReadDir("."); len(left) != 1 {
		t.Errorf("left %v", left)
	}
}

func TestLinksAreKept(t *testing.T) {
	inFolderWithOld(t)
	must(t, os.Link("old", "hard"), os.Symlink("old", "soft"), os.Symlink("absent", "dangling"))
	for _, content := range []string{"short", "longer than the old content"} {
		must(t, put("soft", content))
		expect(t, "hard", content)
	}
	must(t, put("dangling", "new"))
	expect(t, "absent", "new")
}

func TestModeOwnerAndAttributesAreKept(t *testing.T) {
	inFolderWithOld(t)
	owner := os.Getuid()
	if owner == 0 {
		owner = 1234
		must(t, os.Chown("old", owner, 4321))
	}
	must(t, put("old", "new"))
	var stat unix.Stat_t
	if must(t, unix.Stat("old", &stat)); stat.Mode&0o777 != 0o640 || int(stat.Uid) != owner || owner == 1234 && stat.Gid != 4321 {
		t.Errorf("got %+v", stat)
	}
	if unix.Setxattr("old", "user.rack", []byte("4"), 0) == nil {
		must(t, put("old", "newer"))
		_, err := unix.Getxattr("old", "user.rack", nil)
		must(t, err)
	}
}

func TestRefusals(t *testing.T) {
	inFolderWithOld(t)
	must(t, os.Chmod("old", 0o444))
	for path, want := range map[string]string{"old": "read-only", "v.XLSX": "not written as .xlsx", "v.csv.xz": ".xz"} {
		if err := put(path, "new"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", path, err)
		}
	}
	expect(t, "old", "old content")
}

func TestADescriptorAppends(t *testing.T) {
	inFolderWithOld(t)
	log, err := os.OpenFile("old", os.O_WRONLY|os.O_APPEND, 0)
	must(t, err, os.Symlink(fmt.Sprint("/proc/self/fd/", log.Fd()), "link"))
	must(t, put(fmt.Sprint("/dev/fd/", log.Fd()), ", one"), put("link", ", two"), log.Close())
	expect(t, "old", "old content, one, two")
}

func TestTheNameCompresses(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, put("v.csv.gz", "text"))
	file, err := os.Open("v.csv.gz")
	must(t, err)
	inner, err := gzip.NewReader(file)
	must(t, err)
	if got, err := io.ReadAll(inner); err != nil || string(got) != "text" {
		t.Errorf("got %q, %v", got, err)
	}
	must(t, file.Close())
}

func TestSame(t *testing.T) {
	inFolderWithOld(t)
	must(t, os.MkdirAll("real/deep", 0o777), os.Symlink("real", "linked"), os.Symlink("real/deep", "down"),
		os.Link("old", "hard"), os.Symlink("real/a", "dangling"))
	for pair, want := range map[[2]string]bool{
		{"real/a", "linked/a"}: true, {"real/a", "down/../a"}: true, {"real/a", "dangling"}: true, {"old", "hard"}: true,
		{"-", "/dev/stdout"}: true, {"a", "down/../a"}: false, {"/dev/null", "/dev/null"}: false, {"", ""}: false,
	} {
		if Same(pair[0], pair[1]) != want {
			t.Errorf("%q: want %v", pair, want)
		}
	}
}
