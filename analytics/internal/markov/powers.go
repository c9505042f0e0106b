package markov

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Identity returns the identity matrix of order n.
func Identity(n int) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	for i := range n {
		m.Set(i, i, 1)
	}
	return m
}

// Product multiplies two non-negative matrices. Entries too small to be multiplied again become 0.
func Product(a, b mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Mul(a, b)
	for i, x := range m.RawMatrix().Data {
		if x < 1e-150 {
			m.RawMatrix().Data[i] = 0
		}
	}
	return &m
}

// Apply returns the row vector x times m.
func Apply(x []float64, m *mat.Dense) []float64 {
	_, columns := m.Dims()
	y := make([]float64, columns)
	for i, weight := range x {
		if weight > 1e-150 {
			floats.AddScaled(y, weight, m.RawRowView(i))
		}
	}
	return y
}

// Rows returns views of the rows of m.
func Rows(m *mat.Dense) [][]float64 {
	n, _ := m.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = m.RawRowView(i)
	}
	return rows
}

// Settling returns a number of steps after which a stochastic matrix has forgotten its start, or limit if that is less.
func Settling(step *mat.Dense, limit int) int {
	for steps := 1; steps < limit; steps *= 2 {
		if rowsAgree(step) {
			return steps
		}
		step = Product(step, step)
		for _, row := range Rows(step) {
			floats.Scale(1/floats.Sum(row), row) // squaring doubles the rounding error of each sum
		}
	}
	return limit
}

func rowsAgree(m *mat.Dense) bool {
	rows := Rows(m)
	for _, row := range rows[1:] {
		for j, x := range row {
			if math.Abs(x-rows[0][j]) > 1e-12*x+1e-100 {
				return false
			}
		}
	}
	return true
}

// Powers evaluates long polynomials in one matrix with about twice the square root of their degree in products, by
// the method of Paterson and Stockmeyer.
type Powers struct {
	low    []*mat.Dense // the powers 0, 1, ... below stride
	stride *mat.Dense
}

// PowersCost returns the numbers stored and the multiplications made for one polynomial.
func PowersCost(order, degree float64) (numbers, work float64) {
	root := math.Sqrt(degree) + 1
	return root * order * order, (2*root*order + degree) * order * order
}

// NewPowers prepares for polynomials of about the given degree.
func NewPowers(m *mat.Dense, degree int) Powers {
	order, _ := m.Dims()
	p := Powers{stride: Identity(order)}
	for len(p.low)*len(p.low) <= degree {
		p.low = append(p.low, p.stride)
		p.stride = Product(p.stride, m)
	}
	return p
}

// Sum returns the sum of weights[n] times the nth power.
func (p Powers) Sum(weights []float64) *mat.Dense {
	order, _ := p.stride.Dims()
	sum := mat.NewDense(order, order, nil)
	for n := len(weights) - 1; n >= 0; n-- {
		if weights[n] != 0 {
			floats.AddScaled(sum.RawMatrix().Data, weights[n], p.low[n%len(p.low)].RawMatrix().Data)
		}
		if n > 0 && n%len(p.low) == 0 {
			sum = Product(sum, p.stride)
		}
	}
	return sum
}

// Apply returns the row vector x times Sum(weights), at far less cost.
func (p Powers) Apply(x, weights []float64) []float64 {
	parts := mat.NewDense(len(p.low), len(x), nil)
	for n, weight := range weights {
		if n > 0 && n%len(p.low) == 0 {
			x = Apply(x, p.stride)
		}
		floats.AddScaled(parts.RawRowView(n%len(p.low)), weight, x)
	}
	sum := make([]float64, len(x))
	for n, power := range p.low {
		floats.Add(sum, Apply(parts.RawRowView(n), power))
	}
	return sum
}
