// Package version names the build.
package version

import "runtime/debug"

// commit is set by the Makefile, for builds in which Go does not record it.
var commit string

// String returns the commit that the program was built from, as far as the build knows it.
func String() string {
	if commit != "" {
		return commit
	}
	// Go derives the module version from git; it ends in the commit.
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "unknown commit"
}
