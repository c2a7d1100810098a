"""Reproduce section VII B of van Haasteren & Vallisneri (2014): the IPTA Mock Data Challenge, open set 2.

python examples/mock_data_challenge.py [--modes N] [--red-noise] [--out FOLDER] [--quick]

The paper has 30 frequencies. The cost of its two samplers grows as their cube, so the default is 5.
"""

import comparison

import ptagp

SWEEPS = {"metropolis": (20_000, 50_000), "collapsed": (1000, 4000), "blocked": (1000, 3000)}
BACKGROUND = {"Background log₁₀ A": "gw_log10_A", "Background γ": "gw_gamma"}
PLOTTED_PULSARS = ("J0030+0451", "J0437-4715", "J1713+0747", "J1909-3744")


def array_model(pulsars, modes, red_noise):
    """Return an EFAC for each pulsar and a Hellings-Downs background, with or without red noise."""
    background = ptagp.PowerLaw(log10_A=ptagp.Uniform(-18, -11), gamma=ptagp.Uniform(0, 7))
    processes = [ptagp.Process("gw", spectrum=background, modes=modes, correlation="hd")]
    if red_noise:
        red = ptagp.PowerLaw(log10_A=ptagp.Uniform(-20, -11), gamma=ptagp.Uniform(0, 7))
        processes.append(ptagp.Process("red_noise", spectrum=red, modes=modes))
    white = ptagp.WhiteNoise(by="none", equad="none", ecorr=False, vary=True)
    return ptagp.Model(pulsars, white=white, processes=processes)


def main(arguments=None):
    parser = comparison.parser_for(__doc__, SWEEPS)
    parser.add_argument("--modes", type=int, default=5, help="frequencies (default: 5; the paper has 30)")
    parser.add_argument("--red-noise", action="store_true", help="give every pulsar power-law red noise")
    options = parser.parse_args(arguments)
    pulsars = comparison.shared_case(parser, "hd_mdc_open2").pulsars
    model = array_model(pulsars, options.modes, options.red_noise)
    print(f"{len(pulsars)} pulsars, {options.modes} frequencies, {len(model.parameter_names)} parameters")
    runs = comparison.run_methods(model, options)

    groups = {"EFAC": [f"{pulsar.name}_efac" for pulsar in pulsars]}
    if options.red_noise:
        groups["Red noise"] = [name for name in model.parameter_names if "_red_noise_" in name]
    groups |= {label: [name] for label, name in BACKGROUND.items()}
    panels = {f"EFAC, {name}": f"{name}_efac" for name in PLOTTED_PULSARS} | BACKGROUND
    comparison.print_lengths(runs, groups)
    comparison.print_posteriors(runs, panels)
    comparison.print_agreement(runs, groups)
    figure = comparison.autocorrelation_figure(runs, panels)
    figure.suptitle(f"{options.modes} frequencies{', and red noise in every pulsar' * options.red_noise}")
    comparison.save(figure, options, f"mdc_{options.modes}_modes{'_red_noise' * options.red_noise}")


if __name__ == "__main__":
    main()
