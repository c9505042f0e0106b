package catalogue

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/model"
)

func Example() {
	m, _ := Lookup("periodic")
	result, _ := m.Evaluate(map[string]string{"sources": "48", "period": "60", "x": "5"}, "tail")
	fmt.Printf("%.4f, %s\n", result.Values["tail"].Number, result.Values["tail"].Kind)
	// Output: 0.0383, exact
}

func values(t *testing.T, line string) map[string]float64 {
	t.Helper()
	words := strings.Fields(line)
	result, err := evaluate(words[0], words[1:])
	if err != nil {
		t.Fatal(err)
	}
	numbers := map[string]float64{}
	for name, value := range result.Values {
		numbers[name] = value.Number
	}
	return numbers
}

func TestExamplesGiveOnlyDescribedQuantities(t *testing.T) {
	for _, m := range Models() {
		for name := range values(t, m.Name+" "+m.Example) {
			if !m.HasQuantity(name) {
				t.Errorf("%s does not describe %s", m.Name, name)
			}
		}
	}
}

// Each pair reaches one figure by two methods that share no solver, or by a known closed form.
func TestRoutesAgree(t *testing.T) {
	const modulated = "pushout capacity=7 generator=0,0.1,0.2,0.3,0,0.1,0.2,0.2,0 "
	const poissonAsPhases = " generator=0,1,1,0 rates1=0.3,0.3 rates2=0.5,0.5"
	for _, c := range [][4]string{
		{"pushout capacity=60 load1=0.3 load2=0.5", "loss1", "pushout capacity=60" + poissonAsPhases, "loss1"},
		{"pushout capacity=60 load1=0.3 load2=0.5", "loss2", "pushout capacity=60" + poissonAsPhases, "loss2"},
		{"pushout capacity=1 load1=0.3 load2=0.5", "loss1", "pushout capacity=1" + poissonAsPhases, "loss1"},
		{"pushout capacity=30 load1=1.2 load2=1", "loss1",
			"pushout capacity=30 generator=0 rates1=1.2 rates2=1", "loss1"},
		{"pushout capacity=300 load1=3 load2=1", "loss1",
			"pushout capacity=300 generator=0 rates1=3 rates2=1", "loss1"},
		{modulated + "rates1=0.1,0,0.5,0.1,0.3,0 rates2=0.4,0.5,0.6", "loss1",
			modulated + "rates1=0.2,0.3,0.5 rates2=0.4,0.5,0.6", "loss1"},
		{modulated + "rates1=0.1,0,0.5 rates2=0.1,0.2,0.3,0.2,0.4,0.6", "loss2_1",
			modulated + "rates1=0.1,0,0.5 rates2=0.3,0.6,0.9", "loss2"},
		{"pushout capacity=9 load1=0.3 load2=0.5", "loss1_fifo", "batch-fifo capacity=9 load=0.8", "loss"},
		{"partial-sharing capacity=9 threshold=9 load1=0.3 load2=0.5", "loss2",
			"batch-fifo capacity=9 load=0.8", "loss"},
		{"spacer interval=1 capacity=9 load=0.8", "mean_delay", "batch-fifo capacity=9 load=0.8", "mean_delay"},
		{"batch-fifo batch=0.5,0.2,0.2,0.1", "delay_variance",
			"batch-fifo batch=0.5,0.2,0.2,0.1", "delay_variance_formula"},
		{"batch-fifo load=0.8 capacity=20", "loss_estimate1", "batch-fifo load=0.8 x=20", "tail"},
		{"ldoll capacity=9 threshold=3 inputs=4 load=0.9 ld_share=0", "ll_delay_variance",
			"batch-fifo capacity=9 inputs=4 load=0.9", "delay_variance"},
		{"ldoll capacity=9 threshold=3 inputs=4 load=0.9 ld_share=0.4", "ll_loss",
			"shared-ldoll capacity=9 threshold=3 outlets=1 inputs=4 input_load=0.225 ld_share=0.4", "ll_loss"},
		{"switch ports=6 load=0.7 burstiness=1 routing=cell capacity=9", "loss",
			"batch-fifo inputs=6 load=0.7 capacity=9", "loss"},
		{"worst-case sources=9 period=11 burst=1 x=3", "tail", "periodic sources=9 period=11 x=3", "tail"},
		{"new-call gaps=7 background=0 capacity=3", "call_load",
			"policer-response period=1 interval=7 limit=0", "throughput"},
		{"finite-buffer queue=D/M/c servers=1 load=0.7 waiting_places=60", "loss",
			"finite-buffer queue=D/Ek/1 stages=1 load=0.7 waiting_places=60", "loss"},
		{"finite-buffer queue=M/G/c servers=5 scv=1 load=0.7 waiting_places=90", "loss",
			"finite-buffer queue=M/G/c servers=5 scv=1 load=0.7 waiting_places=90", "loss_estimate3"},
		{"finite-buffer queue=M/G/c servers=5 scv=0.7 load=0.7 waiting_places=0", "loss",
			"finite-buffer queue=M/G/c servers=5 scv=9 load=0.7 waiting_places=0", "loss"},
		{"tandem vc=0.1 join=0.3 cross=0.4 capacity=20 routing=bernoulli", "mean_first_wait",
			"tandem vc=0.1 join=0.6 cross=0.1 capacity=5", "mean_first_wait"},
	} {
		a, b := values(t, c[0])[c[1]], values(t, c[2])[c[3]]
		if !(a > 0 && math.Abs(a-b) <= 1e-7*a) {
			t.Errorf("%s of %s is %.10g, but %s of %s is %.10g", c[1], c[0], a, c[3], c[2], b)
		}
	}
}

func TestBoundsLieAboveTheTruth(t *testing.T) {
	for _, c := range [][3]string{
		{"periodic sources=48 period=60 capacity=3", "loss", "loss_bound_tight"},
		{"periodic sources=48 period=60 capacity=3", "loss_bound_tight", "loss_bound"},
		{"batch-fifo load=0.3 capacity=40", "loss", "loss_bound"},
		{"periodic-mix sources=3,3 periods=6,8 x=2", "tail", "tail_bound"},
		{"switch ports=5 load=0.5 burstiness=3", "mean_content", "mean_content_bound1"},
		{"switch ports=5 load=0.5 burstiness=3", "tail_coefficient", "tail_coefficient_bound1"},
	} {
		if v := values(t, c[0]); !(v[c[1]] > 0 && v[c[1]] <= v[c[2]]) {
			t.Errorf("%s: %s is %v and %s is %v", c[0], c[1], v[c[1]], c[2], v[c[2]])
		}
	}
}

func TestRefusals(t *testing.T) {
	for line, want := range map[string]error{
		"batch-fifo load=1":                                                                 model.ErrUnstable,
		"periodic sources=61 period=60 x=3":                                                 model.ErrUnstable,
		"busy-period sources=60 period=60":                                                  model.ErrUnstable,
		"tandem vc=0.1 join=0.5 cross=0.4 capacity=40":                                      model.ErrUnstable,
		"request-polling terminals=32 minislots=8 poll_period=5 load=0.8":                   model.ErrUnstable,
		"safety-margin period=4 jitter=3 leak=1/5":                                          model.ErrUnstable,
		"batch-fifo load=0.999999":                                                          model.ErrTooLarge,
		"tandem vc=0.1 join=0.499 cross=0.4 capacity=40":                                    model.ErrTooLarge,
		"ldoll capacity=1000 threshold=9 inputs=4 load=0.8 ld_share=0.5":                    model.ErrTooLarge,
		"pushout capacity=100000 load1=0.6 load2=0.6":                                       model.ErrTooLarge,
		"shared-ldoll capacity=40 outlets=4 inputs=4 input_load=0.4 ld_share=0.5 weight=10": model.ErrTooLarge,
	} {
		words := strings.Fields(line)
		if _, err := evaluate(words[0], words[1:]); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", line, err, want)
		}
	}
}

func TestNumber(t *testing.T) {
	for text, want := range map[string]string{
		"17/5": "17/5", "010/3": "10/3", "1e-3": "1/1000", ".5": "1/2", "1.5/2": "3/4", "1e+06": "1000000",
		"0x10": "", "1_0": "", "0,8": "", "1e999999999": "", "NaN": "", "1/0": "", "1/2/3": "", "80%": "", "": "",
	} {
		got, err := Number(text)
		if (err != nil) != (want == "") || err == nil && got.RatString() != want {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

// Whatever one parameter is set to, the answer is an error or figures that make sense.
func TestOddValues(t *testing.T) {
	quick := map[string]string{
		"tandem": "vc=0.1 join=0.2 cross=0.2 capacity=3 x=2", "switch": "ports=2 load=0.4 burstiness=2 capacity=4",
		"ldoll": "capacity=4 threshold=2 inputs=2 load=0.5 ld_share=0.5", "pushout": "capacity=4 load1=0.01 load2=0.01",
		"partial-sharing": "capacity=4 threshold=2 load1=0.01 load2=0.01", "spacer": "interval=2 capacity=3 load=0.1",
		"request-polling": "terminals=4 minislots=2 poll_period=3 load=0.2 capacity=9 eps=0.01",
	}
	for _, m := range Models() {
		for _, p := range m.Parameters {
			for _, odd := range []string{"0", "-1", "1", "1/2", "2", "1e-99", "1e99", "1e9", "inf", "1,2", "text"} {
				arguments, _ := Arguments(strings.Fields(cmp.Or(quick[m.Name], m.Example)))
				arguments[p.Name] = odd
				result, _ := m.Evaluate(arguments)
				for name, value := range result.Values {
					isShare := strings.HasSuffix(name, "loss") || strings.HasSuffix(name, "tail")
					if value.Number < 0 && value.Kind != model.Approximation || isShare && value.Number > 1+1e-12 {
						t.Errorf("%s with %s=%s: %s is %v", m.Name, p.Name, odd, name, value.Number)
					}
				}
			}
		}
	}
}
