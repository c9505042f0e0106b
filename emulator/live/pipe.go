package live

import "github.com/cellrig/cellrig/datapath/ring"

// pipe is a ring whose two sides sleep when they can do nothing. Items pass through the ring alone; the channels only
// wake a side that has gone to sleep.
type pipe[T any] struct {
	*ring.Ring[T]
	filled, emptied chan struct{}
}

func newPipe[T any](capacity int) *pipe[T] {
	r, err := ring.New[T](capacity)
	if err != nil {
		panic(err) // capacities are constants
	}
	return &pipe[T]{r, make(chan struct{}, 1), make(chan struct{}, 1)}
}

func wake(sleeper chan struct{}) {
	select {
	case sleeper <- struct{}{}:
	default:
	}
}

// put waits for room for all the items. A consumer must therefore read to the end, even after it has failed.
func (p *pipe[T]) put(items []T) {
	for len(items) > 0 {
		items = items[p.Write(items):]
		wake(p.filled)
		if len(items) > 0 {
			<-p.emptied
		}
	}
}

// poll moves to dst what there is.
func (p *pipe[T]) poll(dst []T) int {
	n := p.Read(dst)
	if n > 0 && p.Len() <= p.Cap()/2 { // a producer woken for every item would cost more than the items
		wake(p.emptied)
	}
	return n
}

// take waits for at least one item, and returns 0 only at the end.
func (p *pipe[T]) take(dst []T) int {
	for {
		if n := p.poll(dst); n > 0 || p.Drained() {
			return n
		}
		<-p.filled
	}
}

func (p *pipe[T]) end() {
	p.Close()
	wake(p.filled)
}

// discard reads to the end.
func (p *pipe[T]) discard() {
	for scrap := make([]T, min(p.Cap(), 256)); p.take(scrap) > 0; {
		continue
	}
}
