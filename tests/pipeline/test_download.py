"""Fetching Allen's files, from a server on this machine that misbehaves on request."""

import gzip
import http.server
import json
import socket
import threading

import numpy as np
import pytest
import tifffile
import yaml

SHAPE = (114, 80, 132)


def allen_nrrd(dtype):
    volume = np.zeros(SHAPE, dtype)
    volume[20:90, 10:70, 10:120] = 8
    header = (
        f"NRRD0004\ntype: {dtype}\ndimension: 3\nspace: left-posterior-superior\n"
        "sizes: 132 80 114\nspace directions: (100,0,0) (0,100,0) (0,0,100)\n"
        "endian: little\nencoding: gzip\n\n"
    )
    return header.encode() + gzip.compress(volume.tobytes(), 1)


ONTOLOGY = {"msg": [{"id": 997, "name": "root", "children": [{"id": 8, "name": "grey"}]}]}
FILES = {
    "structure_graph.json": json.dumps(ONTOLOGY).encode(),
    "annotation_100.nrrd": allen_nrrd("uint32"),
    "average_template_100.nrrd": allen_nrrd("uint16"),
}
SPOILT = "annotation_100.nrrd"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.requests.append(name)
        fault = self.server.faults.pop(0) if name == SPOILT and self.server.faults else None
        body = FILES[name]
        if isinstance(fault, int):
            self.send_response(fault)
            self.send_header("Location", f"/moved/{name}")
            self.end_headers()
            return
        if fault == "login page":
            body = b"<html>Please log in</html>"
        if fault == "wrong checksum":
            body = body[:-6] + bytes([body[-6] ^ 1]) + body[-5:]
        self.send_response(200)
        if fault != "cut without length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:2000] if fault and fault.startswith("cut") else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.faults = [], []
        threading.Thread(target=running.serve_forever, args=(0.02,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def job(server, tmp_path):
    """The arguments and environment of a run that needs the atlas."""
    tifffile.imwrite(
        tmp_path / "brain.tif", np.arange(33 * 20 * 28, dtype="u2").reshape(33, 20, 28)
    )
    specimen = {"path": "brain.tif", "voxel_size_um": [400, 400, 400], "orientation": "asl"}
    config = {"specimen": specimen, "atlas": {"name": "allen_mouse_100um"}, "output": "results"}
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(config))
    env = {
        "PELLUCID_ATLAS_URL": f"http://127.0.0.1:{server.server_port}/mirror",
        "PELLUCID_CACHE": str(tmp_path / "cache"),
        "no_proxy": "127.0.0.1",
    }
    return ("ingest", tmp_path / "job.yaml"), env


def cached(tmp_path):
    """What the download has left. The ingest that follows keeps its work in prepared/."""
    files = (file for file in (tmp_path / "cache").rglob("*") if "prepared" not in file.parts)
    return {
        file.name: file.read_bytes() for file in files if file.is_file() and file.name != ".lock"
    }


def test_downloads_once_and_states_the_terms(pellucid, server, job, tmp_path):
    arguments, env = job
    other = pellucid.start(*arguments, "--set", f"output={tmp_path / 'other'}", env=env)
    messages = pellucid(*arguments, env=env, ranks=2).stderr + other.communicate()[1]
    assert other.returncode == 0
    assert "non-commercial" in messages
    pellucid(*arguments, "--set", f"output={tmp_path / 'third'}", env=env)
    assert sorted(server.requests) == sorted(FILES)
    assert cached(tmp_path) == FILES


@pytest.mark.parametrize("faults", [["cut", 503], [302]], ids=str)
def test_passing_faults_are_outlasted(pellucid, server, job, tmp_path, faults):
    arguments, env = job
    server.faults = list(faults)
    pellucid(*arguments, env=env)
    assert cached(tmp_path) == FILES


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"),
    [
        (404, "404", 1),
        (500, "500", 3),
        ("cut", " bytes ", 3),
        ("cut without length", "damaged", 3),
        ("login page", "damaged", 3),
        ("wrong checksum", "damaged", 3),
    ],
)
def test_lasting_fault_leaves_nothing_bad(pellucid, server, job, tmp_path, fault, cause, attempts):
    arguments, env = job
    server.faults = [fault] * attempts
    message = pellucid(*arguments, env=env, status=1).stderr
    assert cause in message and f"/mirror/{SPOILT}" in message
    assert server.requests.count(SPOILT) == attempts
    assert list(cached(tmp_path)) == ["structure_graph.json"]

    pellucid(*arguments, env=env)
    assert server.requests.count("structure_graph.json") == 1
    assert cached(tmp_path) == FILES


def test_no_connection(pellucid, job):
    arguments, env = job
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        env["PELLUCID_ATLAS_URL"] = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        assert "another machine" in pellucid(*arguments, env=env, status=1).stderr


def test_unknown_name_fetches_nothing(pellucid, server, job):
    arguments, env = job
    result = pellucid(*arguments, "--set", "atlas.name=allen_mouse_30um", env=env, status=2)
    assert "allen_mouse_25um" in result.stderr
    assert not server.requests
