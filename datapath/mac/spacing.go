package mac

import "fmt"

// SetSpacing changes a terminal's spacing between two steps, and Reset keeps it. The countdown that is running ends as
// planned, and the next starts with no fraction carried over.
func (lt *LineTermination) SetSpacing(a Address, spacing Spacing) error {
	if int(a) >= lt.config.Terminals {
		return fmt.Errorf("terminal %d is outside 0..%d", a, lt.config.Terminals-1)
	}
	if err := spacing.validate(int(a)); err != nil {
		return err
	}
	lt.accounts[a].spacing, lt.accounts[a].credit = spacing, 0
	return nil
}

func (s Spacing) validate(terminal int) error {
	if s.Whole < 1 || s.Whole > MaxSpacing || s.Numerator >= s.Denominator || s.Denominator > MaxDenominator {
		return fmt.Errorf("terminal %d: %d+%d/%d is not a spacing: use NewSpacing",
			terminal, s.Whole, s.Numerator, s.Denominator)
	}
	return nil
}
