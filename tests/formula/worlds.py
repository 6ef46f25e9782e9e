"""A world made of plain values."""

from dataclasses import dataclass, field

from apophis_cli.formula.evaluation.world import Unknown


@dataclass
class Plain:
    own: dict = field(default_factory=dict)  # by accessor
    bodies: dict = field(default_factory=dict)  # by target
    names: dict = field(default_factory=dict)
    earlier: "Plain | None" = None
    asked: list = field(default_factory=list)

    def this(self, accessor):
        if accessor == "now":
            return "2030-01-01T00:00:00Z"
        return self.own.get(accessor, None if accessor.endswith("body") else {})

    def other(self, accessor, method, target):
        if accessor == "pages":
            return None
        self.asked.append(target)
        if accessor == "response_code":
            return 200 if target in self.bodies else 404
        return self.bodies.get(target)

    def name(self, name):
        return self.names.get(name, Unknown(f"no {name}"))

    def before(self):
        return self.earlier or self
