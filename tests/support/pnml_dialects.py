"""Writers of a net in each tool's dialect of PNML, which share no code with the library's."""

from xml.sax.saxutils import escape, quoteattr


def label(tag, value, inner="text"):
    drawing = '<graphics><offset x="0" y="5"/><font weight="bold"/></graphics>'
    return f"<{tag}><{inner}>{escape(str(value))}</{inner}>{drawing}</{tag}>"


def stochastic(**properties):
    items = "".join(
        f'<property key="{key}">{value}</property>' for key, value in properties.items()
    )
    return f'<toolspecific tool="StochasticPetriNet" version="0.2">{items}</toolspecific>'


class Iso:
    """Places on one page, and the rest on an inner one, which reaches them by reference."""

    timed = False
    immediate = False
    inhibitors = False

    def place(self, key, name, tokens):
        return f'<place id="{key}">{label("name", name)}{label("initialMarking", tokens)}</place>'

    def transition(self, key, name, transition):
        return f'<transition id="{key}">{label("name", name)}{self.timing(transition)}</transition>'

    def timing(self, transition):
        return ""

    def arc(self, source, target, weight, kind):
        inside = label("inscription", weight) + self.kind(kind)
        return f'<arc id="{source}-{target}" source="{source}" target="{target}">{inside}</arc>'

    def kind(self, kind):
        return ""

    def document(self, places, rest):
        references = "".join(f'<referencePlace id="p{i}" ref="q{i}"/>' for i in range(len(places)))
        outer = "".join(places).replace('<place id="p', '<place id="q')
        return (
            '<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">'
            '<net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet">'
            f'<page id="g">{outer}<page id="h">{references}{rest}</page></page></net></pnml>'
        )

    def write(self, net):
        key_of = {place: f"p{i}" for i, place in enumerate(net.places)}
        places = [self.place(key, name, net.marking[name]) for name, key in key_of.items()]
        rest = ""
        for i, (name, transition) in enumerate(net.transitions.items()):
            rest += self.transition(f"t{i}", name, transition)
            for place, weight in transition.inputs.items():
                rest += self.arc(key_of[place], f"t{i}", weight, "input")
            for place, weight in transition.outputs.items():
                rest += self.arc(f"t{i}", key_of[place], weight, "output")
            for place, weight in transition.inhibitors.items():
                rest += self.arc(key_of[place], f"t{i}", weight, "inhibitor")
        return self.document(places, rest)


class Flat(Iso):
    head = ""

    def document(self, places, rest):
        return f'<pnml><net id="n" type="P/T net">{self.head}{"".join(places)}{rest}</net></pnml>'


class Tina(Flat):
    inhibitors = True

    def timing(self, transition):
        return (
            '<delay><interval xmlns="http://www.w3.org/1998/Math/MathML" closure="closed-open">'
            "<cn>0</cn><ci>infty</ci></interval></delay>"
        )

    def kind(self, kind):
        return '<type value="inhibitor"/>' if kind == "inhibitor" else ""


class Woped(Flat):
    head = '<toolspecific tool="WoPeD" version="1.0"><scale>100</scale><resources/></toolspecific>'

    def timing(self, transition):
        return '<toolspecific tool="WoPeD"><time>0</time><timeUnit>1</timeUnit></toolspecific>'

    def kind(self, kind):
        return '<toolspecific tool="WoPeD"><probability>1.0</probability></toolspecific>'


class Pipe(Flat):
    timed = True
    immediate = True
    inhibitors = True
    head = '<token id="Default" enabled="true" red="0" green="0" blue="0"/><token id="Red"/>'

    def place(self, key, name, tokens):
        marking = label("initialMarking", f"Default,{tokens},Red,0", "value")
        return f'<place id="{key}">{label("name", name, "value")}{marking}</place>'

    def timing(self, transition):
        values = {
            "rate": transition.rate or transition.weight,
            "timed": str(transition.rate is not None).lower(),
            "infiniteServer": "false",
            "priority": transition.priority,
            "orientation": 90,
        }
        return "".join(label(tag, value, "value") for tag, value in values.items())

    def kind(self, kind):
        word = "inhibition" if kind == "inhibitor" else "normal"
        return f'<tagged><value>false</value></tagged><arcpath x="1" y="2"/><type value="{word}"/>'


class Pm4py(Flat):
    timed = True
    immediate = True
    inhibitors = True

    def parameter(self, rate):
        return rate

    def timing(self, transition):
        if transition.rate is None:
            return stochastic(
                distributionType="IMMEDIATE", priority=transition.priority, weight=transition.weight
            )
        return stochastic(
            distributionType="EXPONENTIAL",
            distributionParameters=self.parameter(transition.rate),
            priority=0,
            invisible="false",
            weight=1.0,
        )

    def kind(self, kind):
        return label("arctype", "inhibitor" if kind == "inhibitor" else "normal")


class Prom(Pm4py):
    head = stochastic(executionPolicy="race (enabling memory)", timeUnit="hours")

    def parameter(self, rate):
        return 1 / rate


class Tapaal(Flat):
    timed = True
    inhibitors = True

    def place(self, key, name, tokens):
        return (
            f'<place id="{key}" name={quoteattr(name)} initialMarking="{tokens}" '
            'invariant="&lt; inf" displayName="true" positionX="60" positionY="60"/>'
        )

    def transition(self, key, name, transition):
        return (
            f'<transition id="{key}" name={quoteattr(name)} angle="0" infiniteServer="false" '
            'priority="0" urgent="false" player="0" firingMode="Random" weight="1.0" '
            f'distribution="exponential" rate="{transition.rate}"/>'
        )

    def arc(self, source, target, weight, kind):
        word = {"input": "timed", "output": "normal", "inhibitor": "tapnInhibitor"}[kind]
        inscription = "1" if kind == "output" else "[0,inf)"
        return (
            f'<arc source="{source}" target="{target}" type="{word}" weight="{weight}" '
            f'inscription="{inscription}"/>'
        )


DIALECTS = {cls.__name__: cls() for cls in (Iso, Tina, Woped, Pipe, Pm4py, Prom, Tapaal)}
