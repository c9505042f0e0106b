package bpf

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
)

// DefaultPinDir is where the BPF file system is usually mounted.
const DefaultPinDir = "/sys/fs/bpf"

// ErrNotAttached is the error for an interface that has no pinned datapath.
var ErrNotAttached = errors.New("cellrig is not attached")

// stateVersion changes with the layout or meaning of any pinned map, or of a change to the table. Every earlier version
// must still open: see version1.go.
const stateVersion = 2

// A datapath is one folder of pins. The link is pinned last and removed first, so a folder whose link is missing or
// has lost its interface is a leftover.
const (
	folderPrefix = "cellrig-net"
	linkPin      = "link"
	aboutPin     = "about"
	readerPin    = "reader" // an empty folder, which the reader of events locks
)

// aboutState is the content of the map at aboutPin, as JSON.
type aboutState struct {
	Version int
	Options Options
}

func folderOf(dir string, index int) (string, error) {
	namespace, err := namespaceID()
	return filepath.Join(dir, fmt.Sprintf("%s%d-if%d", folderPrefix, namespace, index)), err
}

func (d *Datapath) readerFolder() string { return filepath.Join(d.pinDir, readerPin) }

// pinName leaves out the dot of a section's name, which the file system refuses.
func pinName(name string) string { return strings.TrimPrefix(name, ".") }

// pinned returns the names of the maps and programs that another process needs.
func (o Options) pinned() (maps, programs []string) {
	if o.Meter {
		return []string{kernel.MeterMapCounters, kernel.MeterMapMeter, meterBaselineMap}, []string{o.program(), kernel.MeterProgSetMeter}
	}
	if o.Line != nil {
		return []string{kernel.PonMapCounters, lineMap}, []string{o.program()}
	}
	return []string{
		kernel.CellsMapCounters, kernel.CellsMapTable, kernel.CellsMapConnections, kernel.CellsMapBuffer,
		kernel.CellsMapEvents, textsMap,
	}, []string{o.program(), kernel.CellsProgConfigure}
}

// Pin makes an attached datapath outlive the process, until [Detach]. The folder must be on a BPF file system;
// DefaultPinDir is mounted if need be.
func (d *Datapath) Pin(dir string) error {
	if d.link == nil {
		return errors.New("only an attached datapath can be pinned")
	}
	if err := prepareFileSystem(dir); err != nil {
		return err
	}
	folder, err := folderOf(dir, d.index)
	if err != nil {
		return err
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return err
	}
	defer closeQuietly(lock)
	if err := d.pinInto(folder); err != nil {
		return errors.Join(failed("pin the state in "+folder, err), os.RemoveAll(folder))
	}
	d.pinDir = folder
	return nil
}

func (d *Datapath) pinInto(folder string) error {
	// This datapath holds the interface, so anything here is a leftover.
	if err := os.RemoveAll(folder); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(folder, readerPin), 0o700); err != nil {
		return err
	}
	if err := pinAbout(filepath.Join(folder, aboutPin), aboutState{d.version, d.options}); err != nil {
		return err
	}
	maps, programs := d.options.pinned()
	for _, name := range append(maps, baselineMap) {
		if err := d.objects.Maps[name].Pin(filepath.Join(folder, pinName(name))); err != nil {
			return err
		}
	}
	for _, name := range programs {
		if err := d.objects.Programs[name].Pin(filepath.Join(folder, name)); err != nil {
			return err
		}
	}
	if err := d.egress.pin(folder); err != nil {
		return err
	}
	return d.link.Pin(filepath.Join(folder, linkPin))
}

func pinAbout(path string, a aboutState) error {
	encoded, err := json.Marshal(a)
	if err != nil {
		return err
	}
	m, err := ebpf.NewMap(&ebpf.MapSpec{
		Name: aboutPin, Type: ebpf.Array, KeySize: 4, ValueSize: uint32(len(encoded)), MaxEntries: 1,
		Contents: []ebpf.MapKV{{Key: uint32(0), Value: encoded}},
	})
	if err != nil {
		return err
	}
	defer closeQuietly(m)
	return m.Pin(path)
}

func readAbout(path, name string) (a aboutState, err error) {
	m, err := ebpf.LoadPinnedMap(path, nil)
	if err != nil {
		return a, err
	}
	defer closeQuietly(m)
	encoded, err := m.LookupBytes(uint32(0))
	if err != nil {
		return a, err
	}
	if err = json.NewDecoder(bytes.NewReader(encoded)).Decode(&a); a.Version < 1 || a.Version > stateVersion {
		err = fmt.Errorf("it has version %d, and this cellrig reads up to version %d: detach %s and attach again",
			a.Version, stateVersion, name)
	}
	return a, err
}

// liveLink returns a folder's link, or ErrNotAttached if the folder is missing or a leftover.
func liveLink(folder string) (link.Link, error) {
	l, err := link.LoadPinnedLink(filepath.Join(folder, linkPin), nil)
	if errors.Is(err, os.ErrNotExist) {
		return nil, ErrNotAttached
	}
	if err != nil {
		return nil, failed("open the state in "+folder, err)
	}
	attached, err := hasInterface(l)
	if attached {
		return l, nil
	}
	closeQuietly(l)
	if err != nil {
		return nil, failed("open the state in "+folder, err)
	}
	return nil, ErrNotAttached
}

func findPinned(dir, name string) (index int, folder string, l link.Link, err error) {
	if err := checkSystem(); err != nil {
		return 0, "", nil, err
	}
	found, err := findInterface(name)
	if err != nil {
		return 0, "", nil, err
	}
	if folder, err = folderOf(dir, found.Index); err != nil {
		return 0, "", nil, err
	}
	if l, err = liveLink(folder); errors.Is(err, ErrNotAttached) {
		if err = checkVisible(dir); err == nil {
			err = fmt.Errorf("%w to %s: %s holds no state for it", ErrNotAttached, name, dir)
		}
	}
	return found.Index, folder, l, err
}

// Open returns the datapath that is pinned in dir for an interface. It refuses state of a later version.
func Open(dir, name string) (*Datapath, error) {
	index, folder, l, err := findPinned(dir, name)
	if err != nil {
		return nil, err
	}
	objects := &ebpf.Collection{Maps: map[string]*ebpf.Map{}, Programs: map[string]*ebpf.Program{}}
	d := &Datapath{index: index, objects: objects, link: l, pinDir: folder}
	if err := d.loadPins(name); err != nil {
		closeQuietly(d)
		return nil, failed("open the state in "+folder, err)
	}
	return d, nil
}

func (d *Datapath) loadPins(interfaceName string) (err error) {
	about, err := readAbout(filepath.Join(d.pinDir, aboutPin), interfaceName)
	if err != nil {
		return err
	}
	d.options, d.version = about.Options, about.Version
	d.options.Interface = interfaceName
	if d.egress, err = openEgressCounter(d.pinDir); err != nil {
		return err
	}
	maps, programs := d.options.pinned()
	if d.version == stateVersion {
		maps = append(maps, baselineMap)
	}
	for _, name := range maps {
		if d.objects.Maps[name], err = ebpf.LoadPinnedMap(filepath.Join(d.pinDir, pinName(name)), nil); err != nil {
			return err
		}
	}
	for _, name := range programs {
		if d.objects.Programs[name], err = ebpf.LoadPinnedProgram(filepath.Join(d.pinDir, name), nil); err != nil {
			return err
		}
	}
	return nil
}

// Attached reports whether the datapath is on its interface. Another process may have detached it, or the interface
// may be gone.
func (d *Datapath) Attached() bool {
	if d.link == nil {
		return false
	}
	attached, _ := hasInterface(d.link)
	return attached
}

// List returns the interfaces of the calling thread's network namespace that have a datapath pinned in dir.
func List(dir string) (names []string, err error) {
	if err := cmp.Or(checkSystem(), checkVisible(dir)); err != nil {
		return nil, err
	}
	all, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("cannot list the interfaces: %w", err)
	}
	for _, in := range all {
		folder, err := folderOf(dir, in.Index)
		if err != nil {
			return nil, err
		}
		switch l, err := liveLink(folder); {
		case err == nil:
			closeQuietly(l)
			names = append(names, in.Name)
		case !errors.Is(err, ErrNotAttached):
			return nil, err
		}
	}
	return names, nil
}

// Detach takes the pinned datapath off an interface and removes its state, of whatever version.
func Detach(dir, name string) error {
	_, folder, l, err := findPinned(dir, name)
	if err != nil {
		return err
	}
	defer closeQuietly(l)
	lock, err := lockFolder(dir)
	if err != nil {
		return err
	}
	defer closeQuietly(lock)
	// Unpinning is not enough while another process has the link open.
	if err := l.Detach(); err != nil {
		return failed("detach from "+name, err)
	}
	return failed("remove the state", os.RemoveAll(folder))
}

// RemoveLeftovers removes from dir the state of datapaths whose interfaces are gone, and returns how many there were.
func RemoveLeftovers(dir string) (removed int, err error) {
	if !isFileSystem(dir) {
		return 0, nil
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return 0, err
	}
	defer closeQuietly(lock)
	entries, err := os.ReadDir(dir)
	if err != nil {
		return 0, failed("read "+dir, err)
	}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), folderPrefix) {
			continue
		}
		folder := filepath.Join(dir, entry.Name())
		l, err := liveLink(folder)
		switch {
		case err == nil:
			err = l.Close()
		case errors.Is(err, ErrNotAttached):
			err = failed("remove the state", os.RemoveAll(folder))
			removed++
		}
		if err != nil {
			return removed, err
		}
	}
	return removed, nil
}
