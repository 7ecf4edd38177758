"""The etcd client, against real members."""
import http.server
import subprocess
import threading
import urllib.request
from errno import ECANCELED, EHOSTDOWN, EINPROGRESS, ESTALE

from harness import BUILD, EDGEFS, SLOWNESS, Etcd, refusal, until


class Probe:
    def __init__(self, urls, *files):
        self.process = subprocess.Popen([BUILD / "tests/etcd-probe", ",".join(urls), *files], text=True,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(self, verb, key="-", revision=0, value="", seconds=15 * SLOWNESS):
        """The errno, and the results or the message."""
        print(int(seconds * 1000), verb, key, revision, value, file=self.process.stdin, flush=True)
        code, text = self.process.stdout.readline().split(" ", 1)
        return int(code), text.strip()

    def __call__(self, *arguments, **more):
        code, text = self.ask(*arguments, **more)
        assert code == 0, text
        return text


class Forgetful(http.server.BaseHTTPRequestHandler):
    """Passes a request on to etcd, and loses the answer."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        opener.open(f"http://127.0.0.1:2379{self.path}", body).close()


def test_keys():
    etcd = Etcd()
    probe = Probe(["http://127.0.0.1:1", "http://localhost/"])
    assert probe("get", "a/1") == "0:="
    first = probe("put", "a/1", value="%00%FF")
    assert probe("get", "a/1") == f"{first}:a/1=%00%FF"
    assert probe.ask("put", "a/1", value="late")[0] == ESTALE
    second = probe("put", "a/1", first, value="x" * 200)
    assert probe.ask("put", "a/1", first)[0] == ESTALE
    empty = probe("put", "a/0")
    probe("put", "a0")
    assert probe("list", "a/") == f"{empty}:a/0= {second}:a/1={'x' * 200}"
    assert probe("list", "a/2") == ""

    # The second attempt loses the comparison to the first, which must not be called a failure.
    relay = http.server.HTTPServer(("127.0.0.1", 0), Forgetful)
    threading.Thread(target=relay.serve_forever, daemon=True).start()
    assert Probe([f"http://127.0.0.1:{relay.server_port}", *etcd.urls]).ask("put", "b", value="1")[0] == EINPROGRESS
    assert probe("get", "b").endswith("b=1")

    etcd[0].freeze()
    assert probe.ask("get", "b", seconds=0)[0] == ECANCELED
    etcd[0].kill()
    assert probe.ask("put", "c", seconds=0.2)[0] == EHOSTDOWN


def test_three_members_with_tls():
    etcd = Etcd(3, tls=True)
    files = etcd.flags[3::2]
    probe = Probe(etcd.urls, *files)
    until(lambda: probe.ask("put", "k", value="1")[0] in (0, ESTALE), 30)
    for stranger in (Probe(etcd.urls), Probe(etcd.urls, files[0])):
        assert stranger.ask("get", "k", seconds=0.2)[0] == EHOSTDOWN

    etcd[0].freeze()
    until(lambda: probe.ask("get", "k", seconds=1.5 * SLOWNESS)[1].endswith("k=1"), 30)
    etcd[1].kill()
    alone = Probe(etcd.urls[2:], *files)
    until(lambda: "no leader" in alone.ask("get", "k", seconds=0.5 * SLOWNESS)[1], 30)
    etcd[1].start()
    until(lambda: probe.ask("get", "k", seconds=1.5 * SLOWNESS)[1].endswith("k=1"), 30)

    ca, cert, key = files
    for flags, complaint in (
            (["--etcd", "127.0.0.1:2379"], "is not a URL"), (["--etcd", "http://a,"], "is not a URL"),
            (["--etcd", "http://a/v3"], "is not a URL"), (["--etcd-ca", ca], "need --etcd"),
            (["--etcd", "http://a", "--etcd-ca", ca], "is not https"),
            (["--etcd", "https://a", "--etcd-ca", "missing"], "No such file"),
            (["--etcd", "https://a", "--etcd-ca", key], "no PEM certificate"),
            (["--etcd", "https://a", "--etcd-cert", cert], "go together"),
            (["--etcd", "https://a", "--etcd-cert", ca, "--etcd-key", key], "and its key")):
        assert complaint in refusal(EDGEFS, "fog", "--data", "fog", *flags, status=2)
