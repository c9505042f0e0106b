package port

import (
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// mapping is memory shared with the kernel.
type mapping []byte

func (m mapping) Close() error { return unix.Munmap(m) }

// sharedRing is one of the four rings of an AF_XDP socket.
type sharedRing[T any] struct {
	producer, consumer *atomic.Uint32
	entries            []T
}

func (r *sharedRing[T]) at(index uint32) *T { return &r.entries[index&uint32(len(r.entries)-1)] }

// xsk is an AF_XDP socket that goes one way. Frames travel in descriptors, and their memory comes back, or is handed to
// the kernel, in addresses: the completion ring of a sender, the fill ring of a receiver.
type xsk struct {
	*socket
	memory      mapping
	descriptors sharedRing[unix.XDPDesc]
	addresses   sharedRing[uint64]
}

func (p *rawPort) openXSK(frames int, sending bool) (_ *xsk, err error) {
	x := new(xsk)
	if x.socket, err = p.socket(unix.AF_XDP); err != nil {
		return nil, err
	}
	x.memory, err = unix.Mmap(-1, 0, frames*frameCapacity, unix.PROT_READ|unix.PROT_WRITE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_POPULATE)
	if err != nil {
		return nil, fmt.Errorf("cannot get memory for frames: %w", err)
	}
	p.add(x.memory)
	region := unix.XDPUmemReg{
		Addr: uint64(uintptr(unsafe.Pointer(&x.memory[0]))), Len: uint64(len(x.memory)), Size: frameCapacity,
	}
	regionBytes := unsafe.String((*byte)(unsafe.Pointer(&region)), unsafe.Sizeof(region))
	if err := unix.SetsockoptString(x.fd, unix.SOL_XDP, unix.XDP_UMEM_REG, regionBytes); err != nil {
		return nil, fmt.Errorf("cannot lock %d MiB for frames: %w; raise 'ulimit -l'", len(x.memory)>>20, err)
	}
	if err := x.mapRings(p, frames, sending); err != nil {
		return nil, fmt.Errorf("cannot set up the AF_XDP rings: %w", err)
	}
	return x, x.bind()
}

func (x *xsk) mapRings(p *rawPort, frames int, sending bool) (err error) {
	direction := unix.XDP_RX_RING
	if sending {
		direction = unix.XDP_TX_RING
	}
	for _, ring := range []int{unix.XDP_UMEM_FILL_RING, unix.XDP_UMEM_COMPLETION_RING, direction} {
		if err := unix.SetsockoptInt(x.fd, unix.SOL_XDP, ring, frames); err != nil {
			return err
		}
	}
	var offsets unix.XDPMmapOffsets
	if err := x.option(unix.SOL_XDP, unix.XDP_MMAP_OFFSETS, unsafe.Pointer(&offsets), unsafe.Sizeof(offsets)); err != nil {
		return err
	}
	if sending {
		return errors.Join(x.descriptors.attach(p, x.fd, unix.XDP_PGOFF_TX_RING, offsets.Tx, frames),
			x.addresses.attach(p, x.fd, unix.XDP_UMEM_PGOFF_COMPLETION_RING, offsets.Cr, frames))
	}
	return errors.Join(x.descriptors.attach(p, x.fd, unix.XDP_PGOFF_RX_RING, offsets.Rx, frames),
		x.addresses.attach(p, x.fd, unix.XDP_UMEM_PGOFF_FILL_RING, offsets.Fr, frames))
}

func (r *sharedRing[T]) attach(p *rawPort, fd int, page int64, offsets unix.XDPRingOffset, size int) error {
	shared, err := unix.Mmap(fd, page, int(offsets.Desc)+size*int(unsafe.Sizeof(*new(T))),
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return err
	}
	p.add(mapping(shared))
	r.producer = (*atomic.Uint32)(unsafe.Pointer(&shared[offsets.Producer]))
	r.consumer = (*atomic.Uint32)(unsafe.Pointer(&shared[offsets.Consumer]))
	r.entries = unsafe.Slice((*T)(unsafe.Pointer(&shared[offsets.Desc])), size)
	return nil
}

// bind tries for a while, because the kernel frees a queue some time after its last socket was closed.
func (x *xsk) bind() error {
	for range 100 {
		err := unix.Bind(x.fd, &unix.SockaddrXDP{Flags: unix.XDP_COPY, Ifindex: uint32(x.link.Index)})
		if err == nil {
			return nil
		}
		if !errors.Is(err, unix.EBUSY) {
			return x.link.explain("cannot bind", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
	return fmt.Errorf("the interface already has an AF_XDP socket: use packet:%s for this port", x.link.Name)
}

// xdpWriter sends through AF_XDP. In copy mode the kernel takes descriptors only during sendto.
type xdpWriter struct {
	*xsk
	free []uint64
}

func (p *rawPort) xdpWriter() (frameWriter, error) {
	const frames = 1024
	x, err := p.openXSK(frames, true)
	if err != nil {
		return nil, err
	}
	w := &xdpWriter{xsk: x}
	for i := range uint64(frames) {
		w.free = append(w.free, i*frameCapacity)
	}
	return w, nil
}

func (w *xdpWriter) write(frames [][]byte, outcomes []outcome, _ bool) error {
	var busy stall
	for w.reclaim(); len(w.free) < len(frames); w.reclaim() {
		if err := cmp.Or(busy.wait(), w.link.watch(busyCheckInterval)); err != nil {
			return err
		}
	}
	if w.link.isDown() {
		if err := w.link.watch(busyCheckInterval); err != nil || w.link.isDown() {
			loseAll(outcomes[:len(frames)])
			return err
		}
	}
	first := w.descriptors.producer.Load()
	for i, bytes := range frames {
		address := w.free[len(w.free)-1]
		w.free = w.free[:len(w.free)-1]
		*w.descriptors.at(first + uint32(i)) = unix.XDPDesc{Addr: address, Len: uint32(copy(w.memory[address:], bytes))}
	}
	w.descriptors.producer.Store(first + uint32(len(frames)))
	for taken := 0; taken < len(frames); {
		_, _, errno := unix.Syscall6(unix.SYS_SENDTO, uintptr(w.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
		if errno != 0 && errno != unix.EAGAIN && errno != unix.EBUSY && errno != unix.ENOBUFS && errno != unix.EINTR &&
			errno != unix.ENETDOWN { // frames in the ring cannot be taken back, so they wait for the link
			return w.link.explain("cannot send", errno)
		}
		before := taken
		if taken = int(w.descriptors.consumer.Load() - first); taken > before {
			busy = stall{}
			if outcomes[taken-1].lost = errno == unix.EBUSY; errno != unix.EBUSY { // the driver dropped the last one taken
				continue
			}
		}
		if err := cmp.Or(busy.wait(), w.link.watch(busyCheckInterval)); err != nil {
			return err
		}
	}
	return nil
}

func (w *xdpWriter) reclaim() {
	done := w.addresses.producer.Load()
	for i := w.addresses.consumer.Load(); i != done; i++ {
		w.free = append(w.free, *w.addresses.at(i))
	}
	w.addresses.consumer.Store(done)
}

func (w *xdpWriter) refused() bool { return false }
