TOOLS += chromium
