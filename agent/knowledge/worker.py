"""The other end of `remote`: a request from the daemon on standard input, and JSON on standard output."""

import json
import pickle
import sys

from agent.errors import UsageError, WorkError
from agent.knowledge.observation import FLAGS, observe
from agent.knowledge.records.flows import UnknownFlow


def main() -> None:
    subject, entry, user = pickle.load(sys.stdin.buffer)
    try:
        if not isinstance(entry, dict):
            raise UsageError("an observation must be an object with fields")
        answer = observe(subject, entry, user)
    except UnknownFlow as error:
        remedy = f"Check the time, or record it with `bedwatch observe`, giving {FLAGS[error.flow]}"
        answer = {"error": f"{error}, so the height cannot be used. {remedy}", "usage": True}
    except (UsageError, WorkError) as error:
        answer = {"error": str(error), "usage": isinstance(error, UsageError)}
    json.dump(answer, sys.stdout, allow_nan=False)


if __name__ == "__main__":
    main()
