package port

import (
	"testing"
	"time"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/netns"
)

func TestPacketsKeepTheirColours(t *testing.T) {
	space := netns.ForTest(t)
	a, b, err := netns.Veth(space, space)
	for _, name := range []string{a, b} {
		if err == nil {
			err = space.Run("ip", "link", "set", name, "mtu", "9000")
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	const udp = "udp:9000" // the namespace's own loopback
	for _, c := range []struct {
		tx, rx string
		field  marker.Field
		worst  marker.Color
	}{
		{a, b, marker.FieldDSCP, marker.Red}, {a + ",vlan=7,vlan=8", b, marker.FieldDSCP, marker.Red},
		{a, b, marker.FieldDEI, marker.Yellow}, {udp, udp, marker.FieldDSCP, marker.Red},
	} {
		tx, _ := ParseAddress(c.tx)
		rx, _ := ParseAddress(c.rx)
		var pair *PacketPair
		if err := space.Do(func() (err error) {
			pair, err = OpenPackets(tx, rx, c.field, 8996)
			return err
		}); err != nil {
			t.Fatal(err)
		}
		for i, length := range []uint32{68, 8996, 1514, 68, 700, 68} {
			color := marker.Color(i) % (c.worst + 1)
			d, err := pair.SendAt(t.Context(), marker.Packet{Time: Now(), Length: length, Color: color}, uint32(i))
			var got []Returned
			for try := 0; err == nil && len(got) == 0 && try < 100; try++ {
				got, _, err = pair.Receive(nil, 100*time.Millisecond)
			}
			if err != nil || len(got) != 1 || got[0].Sequence != uint32(i) || got[0].Color != color || got[0].At < d.Earliest-1e6 {
				t.Errorf("%s in %s: packet %d, %s, left at %d and came as %+v; %v", c.tx, c.field, i, color, d.Earliest, got, err)
			}
		}
		_ = pair.Close()
	}
}
