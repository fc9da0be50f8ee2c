"""A stand-in for the hub, on loopback, answers as the real one does."""

import http.server
import threading

import huggingface_hub.constants
import pytest

from vld_jax import InputError, load_scorer

ANSWERS = {
    "gated": (401, "GatedRepo", "gated; accept its terms"),
    "private": (401, "RepoNotFound", "no such repository; if it is private, log in"),
    "pinned@v9": (404, "RevisionNotFound", "no revision v9"),
    "empty": (404, "EntryNotFound", "no file model.safetensors"),
    "forbidden": (403, "", "The token lacks a permission"),
}


class Hub(http.server.BaseHTTPRequestHandler):
    def do_HEAD(self):
        name = next((each for each in ANSWERS if each.partition("@")[0] in self.path), "empty")
        status, code, words = ANSWERS[name]
        self.send_response(status)
        self.send_header(*(("X-Error-Code", code) if code else ("X-Error-Message", words)))
        self.end_headers()

    do_GET = do_HEAD

    def log_message(self, *_):
        pass


@pytest.mark.parametrize("name", ANSWERS)
def test_an_error_keeps_its_reason(name, tmp_path, monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        settings = {"HF_HUB_CACHE": str(tmp_path), "HF_HUB_OFFLINE": False, "ENDPOINT": address}
        settings["HUGGINGFACE_CO_URL_TEMPLATE"] = (
            address + "/{repo_id}/resolve/{revision}/{filename}"
        )
        for setting, value in settings.items():
            monkeypatch.setattr(huggingface_hub.constants, setting, value)
        with pytest.raises(InputError, match=f"^someone/{name}: .*{ANSWERS[name][2]}"):
            load_scorer(f"someone/{name}")
        server.shutdown()
