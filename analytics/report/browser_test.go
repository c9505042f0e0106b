package report_test

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/internal/testenv"
)

// A report allows no script, so this page opens it in frames, at a desktop's and a phone's width, and measures it.
const inspector = `<!DOCTYPE html><meta charset="utf-8">
<iframe src="report.html" width="1200" height="700"></iframe><iframe src="report.html" width="360" height="700"></iframe>
<script>
onload = () => {
  const views = [...document.querySelectorAll("iframe")].map(({contentDocument: page, contentWindow: view}) => {
    const plots = [...page.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().width);
    return {
      Title: page.querySelector("h1").textContent,
      Overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      VerdictTop: page.getElementById("verdict").getBoundingClientRect().top,
      Plots: plots.length, NarrowestPlot: Math.min(...plots),
      Foreign: page.querySelectorAll("#planted, script, [src], a:not([href^='#'])").length +
        view.performance.getEntriesByType("resource").length,
      Last: page.querySelector("main > section:last-child pre:last-child").textContent,
    };
  });
  document.body.textContent = "found " + JSON.stringify(views).replace(/[<>&]/g, c => "\\u00" + c.charCodeAt(0).toString(16));
};
</script>`

func TestPageInABrowser(t *testing.T) {
	browser, dir := testenv.Tool(t, "chromium", "chromium"), t.TempDir()
	d := report.OfRun(run(t, markedUp, true))
	d.Command = "cellrig run '" + markup + "'"
	var page bytes.Buffer
	if err := d.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string][]byte{"report.html": page.Bytes(), "inspector.html": []byte(inspector)} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	// Chromium's sandbox refuses to run as root. No name resolves, so its own background requests go nowhere.
	cmd := exec.CommandContext(ctx, browser, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files",
		"--user-data-dir="+filepath.Join(dir, "profile"), "--dump-dom", "file://"+filepath.Join(dir, "inspector.html"))
	cmd.Env, cmd.WaitDelay = append(os.Environ(), "HOME="+dir), 10*time.Second
	output, err := cmd.Output()
	found := regexp.MustCompile(`found (\[.*\])`).FindSubmatch(output)
	if found == nil {
		t.Fatalf("chromium: %v\n%s", err, output)
	}
	var views []struct {
		Title, Last               string
		Overflow, Plots, Foreign  int
		VerdictTop, NarrowestPlot float64
	}
	if err := json.Unmarshal(found[1], &views); err != nil || len(views) != 2 {
		t.Fatalf("%v: %s", err, found[1])
	}
	for _, v := range views {
		if v.Title != markup || v.Last != d.Command || v.Foreign > 0 {
			t.Errorf("a user's text did not stay text, or the page refers to something outside: %+v", v)
		}
		if v.Overflow > 0 || v.VerdictTop > 300 || v.Plots != len(d.Plots()) || v.NarrowestPlot < 300 {
			t.Errorf("want no sideways scrolling, the verdict on top, and %d readable plots: %+v", len(d.Plots()), v)
		}
	}
}
