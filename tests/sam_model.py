"""SAM's model in plain NumPy, after Nielsen and Berg (2014), under a random configuration.

It simulates a stock, writes its files, and gives the joint log density of states and data.
"""

import numpy as np
from scipy import stats

FIRST_YEAR = 1991
SIZES = {
    "keyVarF": 0.15,
    "keyVarLogN": 0.25,
    "keyVarObs": 0.25,
    "keyLogFpar": 0.01,
    "keyQpow": 1.1,
    "keyCorObs": 0.5,
    "keyParScaledYA": 0.8,
}
"""Of the parameters behind each set of keys."""


class Sam:
    """Keywords fix what is otherwise chosen at random. Rows are fleets, as in a configuration."""

    def __init__(self, seed, years=30, **chosen):
        self.rng = rng = np.random.default_rng(seed)
        choices = {
            "first_age": (0, 1, 1, 2),
            "fleets": (1, 1, 2),
            "corFlag": (0, 1, 2, 2, 4),
            "recruitment": (0, 0, 0, 1, 2, 3, 61, 62, 66),
            "errors": ("ID", "AR", "AR", "US"),
            "biomass": (None, 0, 0, 1, 2, 5, 6),
            "plus_group": (True, True, True, False),
            "spawning": ("start", "later", "varying"),
            **dict.fromkeys(("power", "scaled", "tags", "survey_plus"), (False, False, True)),
        }
        self.options = o = {k: v[rng.integers(len(v))] for k, v in choices.items()} | chosen
        if o["fleets"] > 1 and o["biomass"] in (1, 2):
            o["biomass"] = 5
        if o["first_age"] == 0 and o["recruitment"] in (1, 2, 61, 66):
            o["spawning"] = "start"
        self.years = np.arange(years) + FIRST_YEAR
        self.ages = np.arange(rng.integers(5, 8)) + o["first_age"]
        self._biology()
        self._configure()
        self.truth = self.parameters(0.0)
        self._simulate()

    def _biology(self):
        shape, a = (len(self.years), len(self.ages)), np.arange(len(self.ages))

        def noisy(values):
            return np.round(values * self.rng.lognormal(0, 0.05, shape), 4)

        self.m, self.weight = noisy(0.15 + 0.3 / (1 + a)), noisy(0.3 * (1 + a) ** 1.2)
        self.maturity = np.minimum(noisy(np.minimum(a / 3, 1)), 1)
        self.catch_weights = [noisy(0.35 * (1 + a) ** 1.2) for _ in range(self.options["fleets"])]
        shares = {"start": 0 * self.m, "later": 0 * self.m + 0.3, "varying": noisy(0.1 + 0.04 * a)}
        self.pf, self.pm = shares[self.options["spawning"]], noisy(0.25)

    def _keys(self, rows, chance):
        """Runs of ages, each with a new key."""
        keys, key = np.full((len(self.spans) + self.options["tags"], len(self.ages)), -1), -1
        for row in rows:
            for a in self.spans[row]:
                key += a == self.spans[row][0] or self.rng.random() < chance
                keys[row, a] = key
        return keys

    def _configure(self):
        o, count = self.options, len(self.ages)
        self.fleets = range(o["fleets"])
        self.spans = [range(count), range(1, count)][: o["fleets"]]
        self.spans += [range(count - 2), range(1, count)] + [range(1)] * (o["biomass"] is not None)
        self.times = [0] * o["fleets"] + [0.2, 0.7, 0.4]
        rows, spring = range(len(self.spans)), o["fleets"]
        c = self.conf = {"minAge": self.ages[0], "maxAge": self.ages[-1]}
        each = np.zeros(len(self.spans) + o["tags"], dtype=int)
        c["maxAgePlusGroup"] = each.copy()
        c["maxAgePlusGroup"][[*self.fleets, spring + 1]] = o["plus_group"]
        c["maxAgePlusGroup"][spring] = o["survey_plus"]
        c["keyLogFsta"] = self._keys(self.fleets, 0.75)
        for f in self.fleets:  # At least two states, and the oldest share one.
            c["keyLogFsta"][f, self.spans[f][1] :] += 1
            c["keyLogFsta"][f + 1 :] += c["keyLogFsta"][f + 1 :] >= 0
            c["keyLogFsta"][f, -1] = c["keyLogFsta"][f, -2]
        c["keyLogFsta"] = _consecutive(c["keyLogFsta"])
        c["corFlag"] = [o["corFlag"], 2][: o["fleets"]]
        c["keyLogFpar"] = self._keys(rows[spring:], 0.6)
        c["keyQpow"] = self._keys([], 0)
        if o["power"]:
            c["keyQpow"][spring, 0] = 0
        c["keyVarF"] = self._keys(self.fleets, 0)
        c["keyVarF"][0, self.spans[0][1] :] += 5 * self.rng.integers(2)
        c["keyVarF"] = _consecutive(c["keyVarF"])
        c["keyVarLogN"] = np.minimum(np.arange(count), 1)
        c["keyVarObs"] = self._keys(rows, 0.15)
        c["keyVarObs"][spring + 1, 1] = c["keyVarObs"][spring, 0]
        c["keyVarObs"] = _consecutive(c["keyVarObs"])
        c["obsCorStruct"] = ["ID"] * len(each)
        c["obsCorStruct"][spring] = o["errors"]
        c["keyCorObs"] = self._keys([spring] * (o["errors"] == "AR"), 0.3)[:, :-1]
        c["keyCorObs"][spring, count - 3 :] = -1
        c["stockRecruitmentModelCode"] = o["recruitment"]
        c["constRecBreaks"] = [FIRST_YEAR + 9] * (o["recruitment"] == 3)
        c["noScaledYears"] = 3 * o["scaled"]
        c["keyScaledYears"] = self.years[5 : 5 + c["noScaledYears"]]
        scales = np.array([[0] * count, [0] * count, [-1, 1, *[2] * (count - 2)]])
        c["keyParScaledYA"] = scales[: c["noScaledYears"]]
        c["fbarRange"] = self.ages[[1, 3]]
        c["keyBiomassTreat"] = each - 1
        if o["biomass"] is not None:
            c["keyBiomassTreat"][spring + 2] = o["biomass"]

    def parameters(self, scatter):
        """On their natural scales. A scale of the catch is the share that is reported."""

        def about(size, count=None):
            return size * self.rng.lognormal(0, scatter, count)

        p = {key: about(size, 40) for key, size in SIZES.items()}
        p["keyVarLogN"][0] *= 1.6
        p["keyVarLogN"][1] *= 0.5
        p |= {"rho": about(0.7, 2), "partial": about(0.3, (9, 9)), "phi": about(0.5)}
        p |= {"recruits": about(1e5), "earlier": about(1.5), "steepness": about(0.7)}
        p |= {"compensation": about(9), "shape": about(1.2), "breakpoint": about(0.3)}
        return p | {"survival": about(0.4), "extra_variance": about(0.5)}

    def f_at_age(self, log_f):
        """[fleet, year, age], from [year, state]."""
        keys = self.conf["keyLogFsta"][self.fleets]
        return np.array([np.exp(log_f[:, row]) * (row >= 0) for row in keys])

    def ssb(self, n, f):
        alive = n * np.exp(-self.pf * f.sum(axis=0) - self.pm * self.m)
        return (alive * self.maturity * self.weight).sum(axis=1)

    def _f_covariance(self, p):
        states = self.conf["keyLogFsta"]
        fleet, age = np.transpose([np.argwhere(states == k)[0] for k in range(states.max() + 1)])
        sd, correlation = p["keyVarF"][self.conf["keyVarF"][fleet, age]], np.eye(len(age))
        for i, j in np.argwhere((fleet == fleet[:, None]) & (correlation == 0)):
            rho = p["rho"][fleet[i]]
            forms = {0: 0, 1: rho, 2: rho ** abs(i - j), 4: 0.99}
            correlation[i, j] = forms[self.conf["corFlag"][fleet[i]]]
        return correlation * np.outer(sd, sd)

    def _recruits(self, p, n, f, y):
        code, level = self.options["recruitment"], p["recruits"]
        if code in (0, 62):
            return level * (n[y - 1, 0] / level) ** (p["phi"] if code else 1)
        if code == 3:
            return level * (p["earlier"] if self.years[y] <= self.conf["constRecBreaks"][0] else 1)
        alive = np.exp(self.m[0] - self.m[0].cumsum())
        alive[-1] /= 1 - np.exp(-self.m[0, -1]) * self.options["plus_group"]
        unfished = level * alive @ (self.maturity * self.weight * np.exp(-self.pm * self.m))[0]
        x, h, k = (
            self.ssb(n, f)[max(y - self.ages[0], 0)] / unfished,
            p["steepness"],
            p["compensation"],
        )
        return level * {
            1: x * (5 * h) ** (1.25 * (1 - x)),
            2: 4 * h * x / (1 - h + (5 * h - 1) * x),
            61: min(x / p["breakpoint"], 1),
            66: k * x / (1 + (k - 1) * x ** p["shape"]),
        }[code]  # fmt: skip

    def _survivors(self, n, f, y):
        alive = n[y - 1] * np.exp(-self.m[y - 1] - f[:, y - 1].sum(axis=0))
        return np.r_[alive[:-2], alive[-2] + alive[-1] * self.options["plus_group"]]

    def predictions(self, p, n, f):
        """For each row: [year, age]."""
        c, z, found = self.conf, self.m + f.sum(axis=0), []
        for row, span in enumerate(self.spans):
            alive = n * np.exp(-self.times[row] * z)
            if row in self.fleets:
                values = f[row] * n * (1 - np.exp(-z)) / z
                for year, keys in zip(c["keyScaledYears"], c["keyParScaledYA"], strict=True):
                    values[year - FIRST_YEAR] *= np.where(keys < 0, 1, p["keyParScaledYA"][keys])
                found.append(values[:, span])
                continue
            if c["keyBiomassTreat"][row] >= 0:
                weighed, shares = n * self.catch_weights[0], f[0] / f[0].sum(axis=1)[:, None]
                alive = {
                    0: self.ssb(n, f),
                    1: (weighed * f[0] * (1 - np.exp(-z)) / z).sum(axis=1),
                    2: (weighed * shares * np.exp(-z / 2)).sum(axis=1),
                    5: (alive * self.weight).sum(axis=1),
                    6: alive.sum(axis=1),
                }[c["keyBiomassTreat"][row]][:, None]
            elif c["maxAgePlusGroup"][row]:
                alive[:, span[-1]] = alive[:, span[-1] :].sum(axis=1)
            power = np.where(c["keyQpow"][row, span] < 0, 1, p["keyQpow"][0])
            found.append(p["keyLogFpar"][c["keyLogFpar"][row, span]] * alive[:, span] ** power)
        return found

    def _covariance(self, p, row):
        span, form = self.spans[row], self.conf["obsCorStruct"][row]
        sd, correlation = p["keyVarObs"][self.conf["keyVarObs"][row, span]], np.eye(len(span))
        if form == "AR":
            steps = -np.log2(p["keyCorObs"][self.conf["keyCorObs"][row, span[:-1]]])
            place = np.r_[0, steps.cumsum()]
            correlation = 0.5 ** abs(place - place[:, None])
        for i, j in zip(*np.tril_indices(len(span) * (form == "US"), -1), strict=True):
            rho = p["partial"][i, j]
            for k in reversed(range(j)):
                a, b = p["partial"][[i, j], k]
                rho = rho * np.sqrt((1 - a**2) * (1 - b**2)) + a * b
            correlation[i, j] = correlation[j, i] = rho
        return correlation * np.outer(sd, sd)

    def _recaptures(self, p, n):
        """Of 2,000 tags in each year and age, among 5 million fish."""
        mean = p["survival"] * 2000 * 5e6 / (1000 * n[10:-2, 1:4])
        return stats.nbinom(mean / p["extra_variance"], 1 / (1 + p["extra_variance"]))

    def _simulate(self):
        p, rng, c = self.truth, self.rng, self.conf
        covariance = self._f_covariance(p)
        steps = rng.multivariate_normal(np.zeros(len(covariance)), covariance, len(self.years))
        log_f = steps.cumsum(axis=0)
        log_f += np.log(0.4 / len(self.fleets)) - log_f.mean(axis=0)
        log_f[:, 0] -= 1
        f, n = self.f_at_age(log_f), np.ones(self.m.shape)
        noise = rng.lognormal(0, p["keyVarLogN"][c["keyVarLogN"]], n.shape)
        n[0] = p["recruits"] * np.exp(-0.5 * np.arange(len(self.ages))) * noise[0]
        for y in range(1, len(n)):
            n[y, 1:] = self._survivors(n, f, y) * noise[y, 1:]
            n[y, 0] = self._recruits(p, n, f, y) * noise[y, 0]
        self.true_ssb, self.observed = self.ssb(n, f), []
        for row, expected in enumerate(self.predictions(p, n, f)):
            covariance = self._covariance(p, row)
            errors = rng.multivariate_normal(np.zeros(len(covariance)), covariance, len(n))
            missing = rng.random(errors.shape) < 0.03
            missing[[-1] if row in self.fleets else [0, 1, 2, 12]] = True
            self.observed.append(np.where(missing, np.nan, expected * np.exp(errors)))
        self.recaptured = self._recaptures(p, n).rvs(random_state=rng)

    def logp(self, p, n, log_f):
        """Of the data and of the states after the first year."""
        f, sd = self.f_at_age(log_f), p["keyVarLogN"][self.conf["keyVarLogN"]]
        walk = stats.multivariate_normal(cov=self._f_covariance(p))
        total = walk.logpdf(np.diff(log_f, axis=0)).sum()
        for y in range(1, len(n)):
            expected = np.r_[self._recruits(p, n, f, y), self._survivors(n, f, y)]
            total += stats.norm(0, sd).logpdf(np.log(n[y] / expected)).sum()
        for row, expected in enumerate(self.predictions(p, n, f)):
            covariance = self._covariance(p, row)
            for errors in np.log(self.observed[row] / expected):
                if (seen := np.isfinite(errors)).any():
                    own = covariance[np.ix_(seen, seen)]
                    total += stats.multivariate_normal(cov=own).logpdf(errors[seen])
        return total + self.options["tags"] * self._recaptures(p, n).logpmf(self.recaptured).sum()

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        tables = {"sw": self.weight, "nm": self.m, "mo": self.maturity}
        tables |= {"pf": self.pf, "pm": self.pm}
        for f in self.fleets:
            label, weights = f"_{f + 1:05}" * (len(self.fleets) > 1), self.catch_weights[f]
            tables |= {f"cn{label}": self.observed[f], f"lf{label}": 0 * weights + 1}
            tables |= {f"{stem}{label}": weights for stem in ("cw", "lw", "dw")}
        for name, values in tables.items():
            ages = self.ages[[-values.shape[1], -1]]
            head = _lines(["1 2", self.years[[0, -1]], ages, 1])
            (folder / f"{name}.dat").write_text(f"Simulated\n{head}{_lines(values)}")
        surveys = f"Simulated\n{100 + len(self.spans) - len(self.fleets)}\n"
        for row in range(len(self.fleets), len(self.spans)):
            span, values = self.spans[row], np.nan_to_num(self.observed[row][3:], nan=-1)
            ages = self.ages[[span[0], span[-1]]] if len(span) > 1 else [-1, -1]
            times = [1, 1, self.times[row] - 0.1, self.times[row] + 0.1]
            surveys += _lines([f"survey{row}", self.years[[3, -1]], times, ages])
            surveys += _lines(np.c_[np.ones(len(values)), values])
        (folder / "survey.dat").write_text(surveys)
        if self.options["tags"]:
            rows = ["ReleaseY RecaptureY Yearclass Nscan R r Type"]
            for (y, a), count in np.ndenumerate(self.recaptured):
                year = self.years[10 + y]
                rows.append([year, year + 1, year - self.ages[1 + a], 5000000, 2000, count, 1])
            (folder / "tag.dat").write_text(_lines(rows))
        entries = (f"\n${k}\n# A remark\n{_lines(np.atleast_2d(v))}" for k, v in self.conf.items())
        (folder / "model.cfg").write_text("# Simulated" + "".join(entries))
        return folder


def _consecutive(keys):
    return np.unique(np.r_[-1, keys.ravel()], return_inverse=True)[1][1:].reshape(keys.shape) - 1


def _lines(rows):
    text = "".join(" ".join(map(str, np.atleast_1d(row))) + "\n" for row in rows)
    return text.replace("nan", "NA")
