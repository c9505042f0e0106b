package port

import (
	"time"

	"github.com/cellrig/cellrig/datapath"
)

// longestOutage is how long a link may be down before the port fails.
const longestOutage = 3 * time.Second

// outages follows the times at which a link was down.
type outages struct {
	since datapath.Tick // zero while the link is up
	count uint64
}

// down notes that the link is down for a reason, and returns that reason once it has lasted too long.
func (o *outages) down(reason error) error {
	if o.since == 0 {
		o.since, o.count = Now(), o.count+1
	}
	if time.Duration(Now()-o.since) > longestOutage {
		return reason
	}
	return nil
}

func (o *outages) up() { o.since = 0 }

func (o *outages) isDown() bool { return o.since != 0 }
