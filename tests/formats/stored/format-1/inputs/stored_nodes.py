"""The user's nodes of the stored runs."""

import numpy as np

import stochnmr


class Gaps(stochnmr.Node):
    class Settings(stochnmr.Node.Settings):
        lost: tuple[tuple[int, int], ...]

    def process(self, block):
        index, response = np.arange(block.start, block.stop), block["response"].copy()
        for start, stop in self.settings.lost:
            response[(index >= start) & (index < stop)] = np.nan
        return block.replace(response=response)


class RealPart(stochnmr.Node):
    def process(self, block):
        return block.replace(**{name: values.real for name, values in block.items()})


class Checksum(stochnmr.Estimator):
    """Depends on every value of every channel, and on its pulse."""

    saved = ("sums",)

    def start(self):
        self.sums = {}

    def process(self, block):
        weights = np.cos(np.arange(block.start, block.stop))
        for name, values in block.items():
            self.sums[name] = self.sums.get(name, 0) + weights @ values.astype(complex)

    def estimate(self):
        return self.sums


class Undeclared(Checksum):
    saved = ()


class Tone(stochnmr.Source):
    """Has no `saved`, so it tells its pulses again."""

    def blocks(self, size):
        index = np.arange(size)
        while True:
            yield stochnmr.Block(index[0], tone=np.sin(0.1 * index))
            index = index + size


class Late(stochnmr.Node):
    """Passes each block on when the next comes, so that a join has to wait for it."""

    saved = ("held",)
    held = None

    def process(self, block):
        before, self.held = self.finish(), (block.start, dict(block))
        return before

    def finish(self):
        return self.held and stochnmr.Block(self.held[0], **self.held[1])


class Sum(stochnmr.Node):
    inputs = ("first", "second")

    def process(self, first, second):
        return first.replace(response=first["response"] + second["response"])


class Filter(stochnmr.Instrument):
    def describe(self):
        return self.heard_header("a filter", 1e-3)

    def start(self):
        self.earlier = np.zeros(2)

    def play(self, block):
        self.backlog.add(block)
        pulses = np.append(self.earlier, block["excitation"])
        self.earlier = pulses[-2:]
        self.hear(np.convolve(pulses, [1, 0.5, -0.25], "valid"))

    def flush(self):
        pass

    def close(self):
        pass


class FilterBridge(stochnmr.Bridge):
    class Settings(stochnmr.TransmitterSettings):
        pass

    def make_device(self, header):
        return Filter(header, stochnmr.Guard(self.settings, header, 1.0))
