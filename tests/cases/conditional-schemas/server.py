BRANCHES = ("tagged s3", "tagged ftp", "either a", "either b", "dependent card", "half cash", "half card")


def branch_of(path, body):
    """The branch of its schema that a valid body takes, or None."""
    match path, body:
        case "/tagged", {"type": "s3", "config": {"bucket": str()}} | {
            "type": "ftp",
            "config": {"host": str()},
        }:
            return f"tagged {body['type']}"
        case "/either", {"type": "a", "x": str()} | {"type": "b", "y": str()}:
            return f"either {body['type']}"
        case "/dependent", {"card": str(), "address": str()}:
            return "dependent card"
        case "/half", {"type": "cash"} | {"type": "card", "number": str()}:
            return f"half {body['type']}"
    return None


class Service:
    def __init__(self):
        self.taken = set()

    def __call__(self, call):
        branch = branch_of(call.path, call.json)
        if branch is None:
            return 400, {"error": "the body is not valid"}
        self.taken.add(branch)
        return 204, None
