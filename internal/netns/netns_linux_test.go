package netns

import (
	"net"
	"strings"
	"testing"
)

func TestEachEndIsSeenOnlyInItsNamespace(t *testing.T) {
	a, b := ForTest(t), ForTest(t)
	inA, inB, err := Veth(a, b)
	if err != nil {
		t.Fatal(err)
	}
	find := func() error {
		_, err := net.InterfaceByName(inA)
		return err
	}
	if inside, other, outside := a.Do(find), b.Do(find), find(); inside != nil || other == nil || outside == nil {
		t.Errorf("looking for %s inside: %v; in the other: %v; outside: %v", inA, inside, other, outside)
	}
	if links, err := b.Output("ip", "link"); err != nil || !strings.Contains(string(links), inB) {
		t.Errorf("ip link printed %s, %v", links, err)
	}
}
