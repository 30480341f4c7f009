from numpy.testing import assert_allclose
from support import small_case

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import search
from bayesmas.inference.stock_size import sized


def test_a_start_at_which_the_density_overflows_still_leads_to_the_mode():
    case = small_case().replace(
        {
            "parameters.log_q": {"prior": "normal", "mean": 0, "sigma": 5},
            "surveys.research.data.index.catchability": "exp(log_q)",
        }
    )
    density = Density(bm.build(case, method="map"), "map")
    far = density.unconstrain({"parameters.log_q": 800.0})
    assert not abs(density.tape(far)[0]) < 1e300
    density.check_start(start := sized(density, far, False))
    assert_allclose(search(density, start).value, search(density, density.start).value, atol=1e-4)
