"""Real fogs, edges and mounts for tests. Each has its data and NAME.log in the working directory."""
import http.client
import json
import os
import signal
import ssl
import subprocess
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("EDGEFS_BUILD", ROOT / "build")).resolve()
EDGEFS, HELPER = BUILD / "edgefs", BUILD / "mount.edgefs"
KIB, MIB = 1 << 10, 1 << 20

# Stretches every wait, for slow machines and sanitizers.
SLOWNESS = float(os.environ.get("EDGEFS_TEST_SLOWNESS", 1))

# Whether a cluster has TLS and tokens, unless its test says.
TLS = os.environ.get("EDGEFS_TEST_TLS") == "1"


def sanitizer_settings(log_path):
    return {"ASAN_OPTIONS": f"log_path={log_path}", "UBSAN_OPTIONS": f"log_path={log_path}:print_stacktrace=1",
            "TSAN_OPTIONS": f"log_path={log_path}:second_deadlock_stack=1:atexit_sleep_ms=0"}


def bare_environment(**settings):
    """Only these settings, and those that catch a sanitizer's reports."""
    return {**{name: os.environ[name] for name in sanitizer_settings("")}, **settings}


def until(condition, seconds=10):
    """Waits for condition() to be true, and returns its value. An OSError counts as not yet."""
    __tracebackhide__ = True
    deadline = time.monotonic() + seconds * SLOWNESS
    while True:
        try:
            if last := condition():
                return last
        except OSError as error:
            last = error
        if time.monotonic() > deadline:
            raise AssertionError(f"not true within {seconds * SLOWNESS:g} s; last: {last!r}")
        time.sleep(0.02)


def words(argv):
    return [os.fsdecode(word) if isinstance(word, (bytes, os.PathLike)) else str(word) for word in argv]


def run(*argv, status=0, **how):
    """Runs a program to its end, and checks its exit status unless that is None."""
    __tracebackhide__ = True
    how = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **how}
    done = subprocess.run(words(argv), encoding="utf-8", errors="surrogateescape", **how)
    if status not in (None, done.returncode):
        raise AssertionError(f"{' '.join(done.args)} exited with {done.returncode}, not {status}\n"
                             f"{done.stdout or ''}{done.stderr or ''}")
    return done


def sh(script, **variables):
    """Runs bash with these variables, stopping at the first failure, and returns its output."""
    __tracebackhide__ = True
    settings = dict(zip(variables, words(variables.values())))
    return run("bash", "-euo", "pipefail", "-c", script, env={**os.environ, **settings}).stdout


def edgefs(*arguments, **how):
    __tracebackhide__ = True
    return run(EDGEFS, *arguments, **how)


def refusal(*argv, status, **how):
    """The one line with which a program refuses."""
    done = run(*argv, status=status, **how)
    assert not done.stdout and len(done.stderr.splitlines()) == 1, done
    return done.stderr


def write(path, data, mode="wb", sync=False):
    with open(path, mode) as file:
        file.write(data)
        file.flush()
        if sync:
            os.fsync(file.fileno())


def attribute(path, name):
    """The value of user.edgefs.NAME."""
    return os.fsdecode(os.getxattr(path, f"user.edgefs.{name}"))


def tag(path, **properties):
    for key, value in properties.items():
        os.setxattr(path, f"user.{key}", value if isinstance(value, bytes) else str(value).encode())


def set_policy(path, **settings):
    tag(path, **{f"edgefs.{name}": value for name, value in settings.items()})


def mounts_at(path):
    """The fields of each line of /proc/self/mounts for this mount point: source, point, type, options."""
    lines = Path("/proc/self/mounts").read_bytes().splitlines()
    table = [[os.fsdecode(field.decode("unicode_escape").encode("latin-1")) for field in line.split(b" ")]
             for line in lines]
    return [fields for fields in table if fields[1] == os.path.abspath(path)]


def processes(word):
    """The ids of this test's edgefs processes that have `word` among their arguments."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            argv = os.fsdecode((entry / "cmdline").read_bytes()).split("\0")
        except (FileNotFoundError, ProcessLookupError):
            continue
        if argv[0].endswith("edgefs") and str(word) in argv:
            found.append(int(entry.name))
    return found


class Daemon:
    """A process that can be killed, frozen and started again. `argv` may be changed in between."""

    everyone = []

    def __init__(self, name, *argv):
        self.name, self.argv, self.process, self.frozen = name, words(argv), None, False
        self.data = Path(name).absolute()
        self.log = Path(f"{name}.log").absolute()
        Daemon.everyone.append(self)
        self.start()

    def start(self):
        assert not self.process, f"{self.name} is running"
        with open(self.log, "ab") as log:
            self.process = subprocess.Popen(self.argv, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        until(lambda: self.check_alive() or self.is_ready(), 30)

    def is_ready(self):
        return True

    def check_alive(self):
        assert self.process.poll() is None, f"{self.name} ended with {self.process.returncode}"

    def wait(self):
        """Waits for its end, and returns its exit status."""
        status = self.process.wait(30 * SLOWNESS)
        self.process, self.frozen = None, False
        return status

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        assert self.wait() == 0, f"{self.name} did not stop cleanly"

    def kill(self):
        self.process.kill()
        assert self.wait() == -signal.SIGKILL, f"{self.name} had ended by itself"

    def restart(self):
        """Kills it, and starts it again."""
        self.kill()
        self.start()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)
        self.frozen = True

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)
        self.frozen = False

    def finish(self):
        self.stop()

    @staticmethod
    def stop_all():
        running = [daemon for daemon in reversed(Daemon.everyone) if daemon.process]
        for daemon in running:
            daemon.check_alive()
            daemon.thaw()
        for daemon in running:
            daemon.finish()


class Node(Daemon):
    """A fog or an edge. start() returns once it serves."""

    def __init__(self, name, *arguments):
        self.ready = Path(f"{name}.ready").absolute()
        super().__init__(name, "sh", "-c", 'exec "$@" --ready-fd 3 3>"$0"', self.ready, EDGEFS, *arguments)

    def start(self):
        self.ready.unlink(missing_ok=True)
        super().start()

    def is_ready(self):
        return self.ready.read_text().endswith("\n")


class Mount(Daemon):
    """A mount in the foreground. It serves as its own path: open(mount / "f"), os.listdir(mount)."""

    def __init__(self, name, source, options=""):
        self.path = Path(name).absolute()
        self.spool = Path(f"{name}.spool").absolute()
        self.path.mkdir(exist_ok=True)
        super().__init__(name, HELPER, source, self.path, "-o", f"foreground,spool={self.spool},{options}")

    def __fspath__(self):
        return str(self.path)

    __str__ = __fspath__

    def __truediv__(self, name):
        return self.path / name

    def is_ready(self):
        return mounts_at(self.path)

    def kill(self):
        super().kill()
        run("umount", "--lazy", self.path)

    def unmount(self):
        run("umount", self.path)
        assert self.wait() == 0, f"{self.name} did not stop cleanly"

    def remount(self):
        self.unmount()
        self.start()

    def drain(self, seconds=30):
        edgefs("sync", self.path, "--timeout", seconds * SLOWNESS)

    def finish(self):
        # A backlog that cannot be sent would hold a clean stop up for the whole timeout.
        if edgefs("sync", self.path, "--timeout", "0.5", status=None).returncode == 0:
            self.stop()
        else:
            self.kill()


def token_path(name):
    return Path(f"tokens/{name}.token").absolute()


def bearer(name):
    """The header that shows the token of this name."""
    return {"Authorization": f"Bearer {token_path(name).read_text().strip()}"}


class Cluster:
    """The fog f0, and an edge for each reliability: f0e0, f0e1 and so on, each in a domain of its own.

    With `tls`, each device has a token of its name in tokens/, and requests and commands use the admin's.
    """

    def __init__(self, reliabilities=(0.9, 0.9, 0.9), capacity="1G", fog_flags=(), name="f0", port=7070, tls=TLS):
        self.port, self.address = port, f"127.0.0.1:{port}"
        self.edges, self.mounts, self.tls = [], [], tls
        if tls and not token_path("fog").exists():
            edgefs("init", "tokens")
        if tls:
            os.environ["EDGEFS_TOKEN_FILE"] = str(token_path("admin"))
            fog_flags = ("--token-file", token_path("fog"), *fog_flags)
        self.context = ssl.create_default_context(cafile="tokens/ca.pem") if tls else None
        self.headers = bearer("admin") if tls else {}
        self.fog = Node(name, "fog", "--data", name, "--name", name, "--listen", self.address,
                        "--heartbeat", "1s", *fog_flags)
        for reliability in reliabilities:
            self.add_edge(reliability, capacity)
        self.settle()

    def issue(self, name, *flags):
        """The file of the token of this name, which is issued unless that exists."""
        if not token_path(name).exists():
            edgefs("token", "create", name, "--fog", self.address, "--out", token_path(name), *flags)
        return token_path(name)

    def add_edge(self, reliability=0.9, capacity="1G", domain=None):
        name = f"{self.fog.name}e{len(self.edges)}"
        token = ("--token-file", self.issue(name, "--role", "edge")) if self.tls else ()
        self.edges.append(Node(name, "edge", "--data", name, "--name", name, "--fog", self.address, *token,
                               "--reliability", reliability, "--capacity", capacity, "--domain", domain or name))
        return self.edges[-1]

    def settle(self):
        """Waits until the fog counts exactly the running edges as up."""
        running = {edge.name for edge in self.edges if edge.process and not edge.frozen}
        until(lambda: running == {edge["name"] for edge in self.status()["edges"]
                                  if edge["up"] and edge["fog"] == self.fog.name}, 20)

    def mount(self, options=""):
        name = f"{self.fog.name}m{len(self.mounts)}"
        if self.tls and "token_file" not in options:
            options = f"token_file={self.issue(name)},{options}"
        self.mounts.append(Mount(name, self.address, options))
        return self.mounts[-1]

    def connect(self):
        """A request on it needs `headers`."""
        if self.tls:
            return http.client.HTTPSConnection("127.0.0.1", self.port, timeout=30 * SLOWNESS, context=self.context)
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=30 * SLOWNESS)

    def request(self, method, target, body=None, headers=None):
        """Returns the status and the body of the fog's answer."""
        connection = self.connect()
        try:
            connection.request(method, target, body, {**self.headers, **(headers or {})})
            answer = connection.getresponse()
            return answer.status, answer.read()
        finally:
            connection.close()

    def status(self):
        status, body = self.request("GET", "/v1/status")
        assert status == 200, body
        return json.loads(body)

    def holders(self, path):
        """The edges that hold a copy of the file."""
        names = [line.split("/")[1] for line in attribute(path, "replicas").splitlines()]
        return [edge for edge in self.edges if edge.name in names]


class Federation:
    """Fogs f0, f1 and so on, which join through f0, each with its own edges. `federation[1]` is f1's Cluster."""

    def __init__(self, fogs=3, reliabilities=(0.9, 0.9), capacity="1G", fog_flags=(), tls=TLS):
        self.tls = tls
        self.sites, self.reliabilities, self.capacity, self.fog_flags = [], reliabilities, capacity, fog_flags
        for _ in range(fogs):
            self.add_fog()
        until(lambda: all(self.knows_everyone(site) for site in self.sites), 20)

    def knows_everyone(self, site):
        status = site.status()
        return (sum(fog["up"] for fog in status["fogs"]) == len(self.sites)
                and sum(edge["up"] for edge in status["edges"]) == len(self.edges))

    def await_copies(self):
        """Waits until every buddy has all of each catalog that it keeps."""
        def all_current():
            catalogs = next(site for site in self.sites if site.fog.process).status()["catalogs"]
            return all(catalog["copies"] and all(copy["in_sync"] and copy["entries_behind"] == 0
                                                 for copy in catalog["copies"]) for catalog in catalogs)
        until(all_current, 30)

    def __getitem__(self, number):
        return self.sites[number]

    @property
    def edges(self):
        return [edge for site in self.sites for edge in site.edges]

    def add_fog(self, through=0):
        number = len(self.sites)
        join = ("--join", self[through].address) if number else ()
        self.sites.append(Cluster(self.reliabilities, self.capacity, (*join, *self.fog_flags),
                                  f"f{number}", 7070 + number, self.tls))
        return self.sites[-1]

    def holders(self, path):
        """The edges that hold a copy of the file."""
        names = [line.split("/")[1] for line in attribute(path, "replicas").splitlines()]
        return [edge for edge in self.edges if edge.name in names]


class EtcdMember(Daemon):
    def finish(self):
        self.kill()


class Etcd:
    """Real etcd members etcd0, etcd1 and so on; `etcd[1]` is a Daemon. `flags` are what a fog needs to use them."""

    def __init__(self, members=1, tls=False):
        scheme, self.context = "https" if tls else "http", None
        self.urls = [f"{scheme}://127.0.0.1:{2379 + 10 * number}" for number in range(members)]
        self.flags = ["--etcd", ",".join(self.urls)]
        peers = [f"http://127.0.0.1:{2380 + 10 * number}" for number in range(members)]
        everyone = ",".join(f"etcd{number}={peer}" for number, peer in enumerate(peers))
        secure = self.make_certificates() if tls else ()
        # Without the variable, etcd 3.4 refuses to start on ARM.
        arch = {"aarch64": "arm64", "armv7l": "arm"}.get(os.uname().machine, "")
        self.members = [
            EtcdMember(f"etcd{number}", "env", f"ETCD_UNSUPPORTED_ARCH={arch}", "etcd", "--name", f"etcd{number}",
                       "--data-dir", f"etcd{number}", "--listen-client-urls", url, "--advertise-client-urls", url,
                       "--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
                       "--initial-cluster", everyone, "--heartbeat-interval", 50, "--election-timeout", 500, *secure)
            for number, (url, peer) in enumerate(zip(self.urls, peers))]
        self.settle()

    def __getitem__(self, number):
        return self.members[number]

    def make_certificates(self):
        ca, cert, key = (Path(f"etcd-{name}.pem").absolute() for name in ("ca", "cert", "key"))
        make = ("openssl", "req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256")
        run(*make, "-subj", "/CN=authority", "-addext", "keyUsage=keyCertSign", "-keyout", "etcd-ca.key", "-out", ca)
        run(*make, "-subj", "/O=member", "-CA", ca, "-CAkey", "etcd-ca.key", "-keyout", key, "-out", cert,
            "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE")
        self.flags += words(["--etcd-ca", ca, "--etcd-cert", cert, "--etcd-key", key])
        self.context = ssl.create_default_context(cafile=ca)
        self.context.load_cert_chain(cert, key)
        return "--cert-file", cert, "--key-file", key, "--trusted-ca-file", ca, "--client-cert-auth"

    def call(self, number, path, **body):
        """One member's answer to a call of the JSON gateway."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}),
                                             urllib.request.HTTPSHandler(context=self.context))
        with opener.open(f"{self.urls[number]}/v3/{path}", json.dumps(body).encode(), 2 * SLOWNESS) as answer:
            return json.load(answer)

    def settle(self):
        """Waits until every running member serves linearizable reads."""
        for number, member in enumerate(self.members):
            if member.process and not member.frozen:
                until(lambda: self.call(number, "kv/range", key="AA=="), 30)
