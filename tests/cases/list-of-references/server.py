from rig import Shelf


class Service:
    def __init__(self, faulty=False):
        self.limit = 4 if faulty else 3
        self.books, self.genres = Shelf("books"), Shelf("genres")
        self.genres.last = 5000  # no small number is a key by luck
        self.most = 0  # the most different, existing genres that one request named

    def __call__(self, call):
        if call.parts[0] != "genres":
            return self.add_book(call) if call.method == "POST" else self.books(call)
        in_use = {str(key) for book in self.books.rows.values() for key in book["genres"]}
        if call.method == "DELETE" and call.parts[-1] in in_use:
            return 409, {"error": "a book has this genre"}
        return self.genres(call)

    def add_book(self, call):
        keys = call.json.get("genres") if isinstance(call.json, dict) else None
        if not isinstance(keys, list) or not all(
            type(key) is int and str(key) in self.genres.rows for key in keys
        ):
            return 400, {"error": "genres must list the ids of genres"}
        keys = list(dict.fromkeys(keys))
        self.most = max(self.most, len(keys))
        if len(keys) > self.limit:
            return 400, {"error": "a book has at most three genres"}
        status, book = self.books(call)
        if status == 201:
            book["genres"] = keys
        return status, book
