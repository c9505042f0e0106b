package scenario

import (
	"reflect"
	"testing"
)

func TestEditsEqualSettingsAndLeaveTheOriginal(t *testing.T) {
	parse := func(settings ...Setting) *Scenario {
		s, err := Parse("test", []byte(`{sources: [{type: poisson, rate: 2Mbit/s}],
path: [{stage: police, pcr: 3Mbit/s}, {stage: queue, discipline: ldoll, capacity: 9, threshold: 4}]}`), settings...)
		if err != nil {
			t.Fatal(err)
		}
		s.Settings = nil
		return s
	}
	s := parse()
	if got, err := s.WithCapacity(1, 20); err != nil || !reflect.DeepEqual(got, parse(Setting{"queue.capacity", "20"})) {
		t.Errorf("capacity: %+v, %v", got, err)
	}
	if got, err := s.WithCount(0, 30); err != nil || !reflect.DeepEqual(got, parse(Setting{"poisson.count", "30"})) {
		t.Errorf("count: %+v, %v", got, err)
	}
	if !reflect.DeepEqual(s, parse()) {
		t.Error("the original changed")
	}
	for _, bad := range [][2]int{{0, 5}, {1, 2}, {2, 5}} {
		if _, err := s.WithCapacity(bad[0], bad[1]); err == nil {
			t.Errorf("stage %d took capacity %d", bad[0], bad[1])
		}
	}
}
