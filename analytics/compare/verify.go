package compare

import (
	"cmp"
	"math"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/verify"
)

// PredictResponses writes [WithPredictedResponses] into a result.
//
// Deprecated: use [WithPredictedResponses], or rig.Verify.
func PredictResponses(setup verify.Setup, result *verify.Result) error {
	responses, err := WithPredictedResponses(setup, result.Throughput)
	copy(result.Throughput, responses)
	return err
}

// WithPredictedResponses returns a copy of a device's throughputs, with the policer-response model beside each. The model
// is given the contract and the period that was offered, and nothing that the device did. It has one bucket, so it
// predicts nothing where both would act.
func WithPredictedResponses(setup verify.Setup, measured []verify.Response) ([]verify.Response, error) {
	link := setup.Link
	if link.IsZero() {
		link = datapath.STM1
	}
	profile, err := setup.Contract.Profile(datapath.Nanoseconds(link))
	if err != nil {
		return nil, err
	}
	profile = cmp.Or(setup.Design.Profile, profile)
	peak := profile.Peak()
	bucket, dual := profile.Sustained()
	if dual = dual && bucket.Interval.Cmp(peak.Interval) > 0; !dual {
		bucket = peak
	}
	responses := slices.Clone(measured)
	for i := range responses {
		point := &responses[i]
		period := big.NewRat(int64(math.Round(point.Period)), 1)
		if period.Sign() == 0 || dual && period.Cmp(peak.Interval) < 0 {
			continue
		}
		response, err := model.PolicerResponse{
			GCRA: model.GCRA{Interval: bucket.Interval, Limit: bucket.Limit}, Period: period}.Solve()
		if err != nil {
			continue // beyond the model's reach; the measurement stands alone
		}
		perNanosecond, _ := response.Throughput.Float64()
		point.Predicted = &verify.PredictedResponse{Model: "policer-response", Throughput: 1e9 * perNanosecond}
		if response.FirstReaction != nil {
			reaction, _ := response.FirstReaction.Float64()
			point.Predicted.Reaction = &reaction
		}
	}
	return responses, nil
}
