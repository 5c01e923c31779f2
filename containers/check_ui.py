"""Run one participant through an ``eegprep ui`` whose output goes to the file that is given."""

import json
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

output, fetch = Path(sys.argv[1]), build_opener(ProxyHandler({})).open
for _ in range(120):
    if "token=" in output.read_text():
        break
    time.sleep(0.5)
base = output.read_text().split()[0].replace("?token=", "")


def call(route, **arguments):
    content, headers = json.dumps(arguments).encode(), {"Content-Type": "application/json"}
    return json.load(fetch(Request(f"{base}/api/{route}", content, headers)))


for script in ("app.js", "screens/signal.js", "plotly.js"):
    assert fetch(f"{base}/{script}").read()
assert call("job/start", participants=["01"], levels=["participant"]) == {}
while (job := call("job/state")["job"])["state"] == "running":
    time.sleep(1)
assert job["state"] == "done", job
