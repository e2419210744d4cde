"""Version 1.0 of the UM-Bridge protocol.

The requests are those of `umbridge.HTTPModel`. That client is not used, as it has no timeout, and
reports a model that raised as a JSON decoding error.
"""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs

import mimc_core as mimc

_CONNECT_SECONDS = 10.0
_QUOTED_CHARACTERS = 200


class ServerError(Exception):
    """The server is down, slow or in error."""


@attrs.frozen
class Model:
    url: str
    name: str
    timeout: float

    def check(self) -> None:
        """Refuse a server that cannot evaluate this model."""
        info = self._ask("Info", None, "protocolVersion", "models")
        if str(info["protocolVersion"]) not in ("1", "1.0"):
            raise ServerError(f"{self.url} speaks UM-Bridge {info['protocolVersion']}, not 1.0")
        if self.name not in info["models"]:
            raise mimc.ConfigError.unknown("model", self.name, info["models"])
        if not self._ask("ModelInfo", {}, "support")["support"].get("Evaluate"):
            raise mimc.ConfigError(f"{self.name!r} does not support Evaluate", "model")

    def input_sizes(self, config: Mapping[str, Any]) -> list[int]:
        answer = self._ask("InputSizes", {"config": config}, "inputSizes")
        return [int(size) for size in answer["inputSizes"]]

    def output_sizes(self, config: Mapping[str, Any]) -> list[int]:
        answer = self._ask("OutputSizes", {"config": config}, "outputSizes")
        return [int(size) for size in answer["outputSizes"]]

    def evaluate(
        self, vectors: list[list[float]], config: Mapping[str, Any], sizes: list[int]
    ) -> list[list[float]]:
        """The output vectors, which must have `sizes`."""
        output = self._ask("Evaluate", {"input": vectors, "config": config}, "output")["output"]
        with suppress(TypeError, ValueError):
            if [len(vector) for vector in output] == sizes:
                # The C++ server writes a NaN as null.
                return [[math.nan if x is None else float(x) for x in vector] for vector in output]
        raise ServerError(
            f"{self.url}/Evaluate returned {_quoted(str(output))}, not lists of numbers of the "
            f"sizes {sizes} that the model declares"
        )

    def _ask(self, endpoint: str, body: Mapping[str, Any] | None, *keys: str) -> dict[str, Any]:
        import requests

        url = f"{self.url.rstrip('/')}/{endpoint}"
        asked = f"{url} with config {json.dumps(body['config'])}" if body else url
        try:
            response = requests.request(
                "GET" if body is None else "POST",
                url,
                json=None if body is None else {"name": self.name, **body},
                timeout=(min(self.timeout, _CONNECT_SECONDS), self.timeout),
                allow_redirects=False,
            )
        except requests.ReadTimeout:
            raise ServerError(
                f"{asked} gave no answer in {self.timeout:g} s. If the model needs longer, or "
                "requests queue at the server, raise problem.timeout"
            ) from None
        except requests.RequestException as error:
            raise ServerError(
                f"cannot reach {url}: {_root_cause(error)}. Is the server running there?"
            ) from None
        answer, text = _parsed(response.content), _quoted(response.content.decode(errors="replace"))
        if isinstance(fault := answer.get("error"), dict):
            raise ServerError(f"{asked} reported {fault.get('type')}: {fault.get('message')}")
        if words := response.headers.get("EXCEPTION_WHAT"):  # the C++ server's, with no body
            raise ServerError(f"{asked} failed with {_quoted(words)}")
        if response.status_code >= 500:
            said = text if response.content.strip() else f"HTTP {response.status_code}"
            raise ServerError(f"{asked} failed with {said}. The server's log should say why")
        if response.status_code != 200 or not all(key in answer for key in keys):
            raise ServerError(
                f"{url} answered {text} (HTTP {response.status_code}). Is it a UM-Bridge server?"
            )
        return answer


def _parsed(content: bytes) -> dict[str, Any]:
    # The Python server spells these as Python does, which is not JSON.
    respelled = re.sub(rb"\bnan\b", b"NaN", re.sub(rb"\binf\b", b"Infinity", content))
    for text in (content, respelled):
        try:
            answer = json.loads(text)
        except ValueError:
            continue
        return answer if isinstance(answer, dict) else {}
    return {}


def _quoted(text: str) -> str:
    return repr(" ".join(text.split())[:_QUOTED_CHARACTERS])


def _root_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or str(error)
