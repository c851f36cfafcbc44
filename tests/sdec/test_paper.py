"""Converts systems in many styles, and compares each with a model that is written directly."""

import re

import pytest
import sympy as sp

import sdec
from sdec.cli import exports
from sdec.compiler.calculus import coefficients
from sdec.compiler.lowering.driver import lower
from sdec.compiler.lowering.tables.call import no_tables
from sdec.dsl.source import Source
from sdec.loading.models import bundled
from sdec.paper.converting import convert
from sdec.paper.document import read_document
from sdec.paper.model import read_system
from sdec.paper.writing import write
from sdec.support.files import read


def converted(text, **options):
    return convert(Source.from_text("paper.txt", text), **options)


def mathematics(text):
    """The coefficient of each differential in each equation, with every `let` written out."""
    system, _ = lower(Source("model", text), no_tables)
    found = coefficients(system)
    columns = {"t": found.drift, **found.columns, **{jump.name: jump.sizes for jump in found.jumps}}
    return {(str(x), name): sp.expand(value) for name, column in columns.items() for x, value in column.items()}


def model_of(equations, noises=""):
    variables = re.findall(r"(?:^|;\s*)d([\w']+)", equations)
    names = set(re.findall(r"[A-Za-z][\w']*(?![\w'(])", equations)) - {"t", "dt", "pi", *variables}
    names -= {f"d{name}" for name in [*variables, *noises.split()]}
    lines = [f"param {name} = 0.1" for name in sorted(names)] + [f"compartment {name} = 1" for name in variables]
    return "\n".join([*lines, *(f"wiener {name}" for name in noises.split()), *equations.split(";")])


SIS = "dS/dt = -beta*S*I + gamma*I; dI/dt = beta*S*I - gamma*I"
NOISY = "dS = (a - beta*S*I)*dt - sigma1*S*I*dB1; dI = (beta*S*I - a*I)*dt + sigma1*S*I*dB1"


@pytest.mark.parametrize(
    "text",
    [
        r"\frac{dS}{dt} = -\beta SI + \gamma I \\ \frac{dI}{dt} = \beta SI - \gamma I",
        r"\[\dot S = -\beta S I + \gamma I, \qquad \dot{I}(t) = I(\beta S - \gamma).\]",
        r"\begin{eqnarray*} S'(t) &=& -\beta S(t)I(t) \\ && + \gamma I(t) \nonumber \\[2pt]"
        r" I^{\prime}(t) &=& \beta \cdot S \times I - \gamma I \label{b} \end{eqnarray*}",
        r"$$\left\{\begin{array}{l} \dfrac{\mathrm{d}}{\mathrm{d}t}S = -\big[\beta S - \gamma\big]I, \\"
        r" {{\rm d}I \over {\rm d}t} = \left\{\beta S\right. \\ \left. - \gamma\right\}I \end{array}\right. \tag{1}$$",
        "\\newcommand{\\D}[1]{\\frac{d#1}{dt}} \\def\\b{\\beta} % \\D{X} = 1\n"
        r"\begin{align} \D{S} &= -\underbrace{\b SI}_\text{cases} + \gamma I \\"
        r" \D I &= \b SI - \\ &- \gamma I \end{align}",
        r"The first class obeys $$\frac{dS}{dt} = -\beta SI + \gamma I,$$ while those who are ill follow the law"
        r" $$\frac{dI}{dt} = \beta SI - \gamma I \quad \text{(infected)}$$",
        "dS/dt = −βSI + γI, (1)\ndI/dt = βSI − γI. (2)\nThe end.",
        "⎧\n⎨\n𝑑𝑆(𝑡)\n𝑑𝑡 = −𝛽𝑆(𝑡)𝐼(𝑡)\n+ 𝛾𝐼(𝑡)\ndI\ndt\n= βSI − γI\n⎩\n- β is the rate of contact",
        "dS/dt = -beta*S*I + gamma*I  # healthy\ndI/dt = beta*S*I - gamma*I",
        "dS dt = -beta S I + gamma I dI dt = beta S I - gamma I",
        "1. dS/dt = −βSI + γI (1a) dI/dt = βSI − γI (1b)",
        r"$$\frac{d[S]}{dt} = -\beta[S][I] + \gamma[I] \dots (1)$$ $$\frac{d[I]}{dt} = \beta[S][I] - \gamma[I]$$",
        "Ṡ = −βSI + γI\r\nİ = βSI − γI\r\n",
    ],
)
def test_one_system_in_many_styles(text):
    assert mathematics(converted(text).text) == mathematics(model_of(SIS))


@pytest.mark.parametrize(
    "text",
    [
        r"dS(t) = [a - \beta S(t)I(t)]dt - \sigma_1 SI\,dB_1(t) \\ dI(t) = [\beta SI - aI]dt + \sigma_1 SIdB_{1}(t)",
        r"dS_t = (a - \beta S_tI_t)dt - \sigma_1S_tI_tdB^1_t \\ dI_t = I_t((\beta S_t - a)dt + \sigma_1S_tdB_{1,t})",
        r"\dot S = a - (\beta + \sigma_1\dot B_1(t))SI \\ \dot I = \beta SI - aI + \sigma_1 SI\frac{dB_1}{dt}",
        r"dS = a\,dt - \beta SI\,dt - \sigma_1 SI dB_1 \\ \frac{dI}{I} = (\beta S - a)dt + \sigma_1 S dB_1",
        "dS(t) = (a − βSI)dt − σ1SIdB1(t),\ndI(t) = (βSI − aI)dt + σ₁SIdB₁(t).",
        "d S (t) = [ a − β S I ] d t − σ 1 S I d B 1 (t)\nd I (t) = [ β S I − a I ] d t + σ 1 S I d B 1 (t)",
        "dS = (a - beta*S*I)*dt - sigma1*S*I*dB1\ndI = (beta*S*I - a*I)*dt + sigma_1*S*I*dB_1",
    ],
)
def test_one_noisy_system_in_many_styles(text):
    assert mathematics(converted(text).text) == mathematics(model_of(NOISY, "B1"))


@pytest.mark.parametrize(
    ("right", "meaning", "note"),
    [
        (r"e^{-\mu\tau}X^2(t) + X(t)^3", "exp(-mu*tau)*X^2 + X^3", ""),
        (r"\sqrt{aX} + \sqrt[3]{X} + \ln X + |a - X|", "sqrt(a*X) + X^(1/3) + ln(X) + abs(a - X)", ""),
        (r"\min\{a, X\} - \sin^2(X) + e^{-dt}", "min(a, X) - sin(X)^2 + exp(-d*t)", ""),
        (r"\frac12\sigma^2_1 X - {a + b}c", "sigma1^2*X/2 - a + b*c", ""),
        (r"\hat\beta X^* + \bar{k}_1 + w_p^{'} + K_{\max}", "beta_hat*X_star + k1_bar + w_p' + K_max", ""),
        (r"\mathrm{IFR}\,X + k_\text{on} + \varpi\rho", "IFR*X + k_on + varpi*rho", ""),
        (r"\pi\cos(2\pi t)", "pi_*cos(2*pi*t)", "parameter pi_"),
        (r"\beta(X + a)", "beta*(X + a)", "not as a function"),
        (r"a - dX", "a - d*X", "not as a differential"),
        (r"\beta^{h}X", "beta_h*X", "not as a power"),
        (r"X^p/(K^p + 1)", "X^p/(K^p + 1)", "not as a name"),
        (r"\cos \omega t", "cos(omega*t)", "has no brackets"),
        (r"1/2\,X", "X/2", "not as 1/(2*X)"),
        (r"\beta(t)X", "beta*X", "a constant stands in"),
        (r"f(2X), \quad f(u) = u/(1 + u)", "2*X/(1 + 2*X)", "is written out"),
        (r"\epsilon + \varepsilon", "epsilon + varepsilon", "may be one"),
        (r"(a - X]", "a - X", "read as a pair"),
        ("2.*X - a*-X^2", "2*X + a*X^2", ""),
        (r"X^{\text{mild1}}", "X_mild1", ""),
        ("βX\nN − X", "beta*X/N - X", "denominator"),
        ("a −\nβX\n1 + X\n− X", "a - beta*X/(1 + X) - X", "the fraction"),
        ("αX2 + e−μτX", "alpha*X^2 + exp(-mu*tau)*X", "the square of X"),
    ],
)
def test_formulas(right, meaning, note):
    conversion = converted(f"dX/dt = {right}")
    assert mathematics(conversion.text) == mathematics(model_of(f"dX/dt = {meaning}"))
    if note:
        assert any(note in warning for warning in conversion.warnings)
        assert note in re.sub(r"\n# +", " ", conversion.text)
    else:
        assert not conversion.warnings


def test_subscripts_that_a_pdf_has_brought_down():
    conversion = converted("dSh/dt = −βhShIv\ndIv/dt = βv(Nv − Iv)Sh")
    assert "dS_h/dt = -beta_h*S_h*I_v\n" in conversion.text
    assert "dI_v/dt = beta_v*(N_v - I_v)*S_h\n" in conversion.text


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("\n\\dot X = a/bc", "2:12", "a/(b*c) or (a/b)*c"),
        (r"\dot X = f(X)", "1:10", "or the product f*X"),
        (r"\dot X = \ln aX", "1:10", "ln(a*X), or ln(a) times"),
        (r"\dot X = (a - X", "1:10", "never closed"),
        (r"\dot X = a - X)", "1:15", "closes no bracket"),
        (r"\dot X = a -", "1:12", "stops short"),
        (r"\dot X = \foo X", "1:10", "`\\foo` is not known"),
        (r"\dot X = \sum_j a_j", "1:10", "a sum over an index"),
        (r"\dot X_i = -X_i, i = 1, 2", "1:18", "range over an index"),
        (r"\dot X = X(t + 1)", "1:10", "not a value in the past"),
        (r"\dot X = \xi(t)^2", "1:1", "not linear in its white noise"),
        (r"\dot X = Y \\ \epsilon\dot Y = X", "1:15", "not a first, ordinary derivative"),
        (r"\dot X = Y \\ \dot Y = X \\ \dot Y = 1", "1:29", "has an equation already"),
        (r"\frac{\partial X}{\partial t} = \Delta X", "1:1", "not a first, ordinary derivative"),
        (r"dX = X dt + X dZ", "1:15", "`--wiener Z` or `--poisson Z`"),
        (r"dX = X dt + \sigma X", "1:1", "`sigma*X` has no differential"),
        (r"dX = X \circ dB_1 + X dB_2", "1:23", "all Itô or all Stratonovich"),
        (r"$dX = X dt + dB^H$, where $B^H$ is a fractional Brownian motion", "1:14", "neither a Wiener nor"),
        (r"dX = X dt dB", "1:1", "does not load"),
        ("dX/dt = βX\n1 + X − μX", "2:1", "lost its bar"),
        ("dX/dt = βX N − μX", "1:12", "lost its bar"),
        ("dX/dt = X - 0,5", "1:14", "may be a decimal point"),
        (r"$\dot X = a X \\ b X$", "1:18", "starts with no sign"),
        (r"\dot X = a \text{contact rate} X", "1:12", "has no meaning"),
        (r"\def\a{\a} \dot X = \a", "1:21", "calls itself"),
    ],
)
def test_refusals_name_the_place_and_the_cause(text, place, cause):
    with pytest.raises(sdec.Error) as raised:
        converted(text)
    assert str(raised.value).startswith(f"paper.txt:{place}: ")
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("first", "note"),
    [
        (r"\frac{dS}{dt} = (a - \beta SI)dt - \sigma_1 SIdB_1", "the right side has dt"),
        (r"\frac{dS}{dt} = a - \beta SI - \sigma_1 SIdB_1", "read as dB1/dt"),
        (r"S = (a - \beta SI)dt - \sigma_1 SIdB_1", "it is read as dS"),
        (r"dS = a - \beta SI dt - \sigma_1 SIdB_1", "multiplied by dt"),
        (r"dS = (a - \beta SI)dt, \\ - \sigma_1 SIdB_1", "in the middle of this formula"),
    ],
)
def test_slips_with_one_meaning_are_mended_and_reported(first, note):
    conversion = converted(f"$$\n{first}, \\\\\n" + r"dI = (\beta SI - aI)dt + \sigma_1 SIdB_1$$")
    assert mathematics(conversion.text) == mathematics(model_of(NOISY, "B1"))
    assert any(warning.startswith("paper.txt:2: ") and note in warning for warning in conversion.warnings)


def test_slips_that_change_the_model_are_kept_and_reported():
    rows = [r"\dot s_p = -bS_pi_p - ms_p", r"\dot i_p = bs_pi_p - (g + m)i_p", r"\dot r_p = g_1i_p - mr_p"]
    said = "\n".join(converted("\\\\\n".join(rows)).warnings)
    assert ":1: `S_p` has no equation, and is read as a parameter; it may be a slip for s_p" in said
    assert ":3: `g1*i_p` is gained by r_p, and lost from no variable" in said


def test_values_and_definitions_beside_the_system():
    conversion = converted(
        r"""$$\dot S = -\lambda S - \mu S + k, \quad \dot I = \lambda S - \gamma I - cI$$
        where $\lambda = \beta I/N$, $S + I = N$, $S(0) = 10\,000 - I(0)$ and $I_0 = 5$. We take
        $\beta = 3\times10^{-1}\,\mathrm{d}^{-1}$, $\mu = 0.1$ or $\mu = 0.2$, and $k = 1,5$.
        \begin{tabular}{lll} $\gamma$ & recovery & 1/7 \\ $c$ & culling & 0.1-0.5 \end{tabular}"""
    )
    for line in ["let lambda = beta*I/N", "let N = S + I", "param gamma = 1/7", "compartment S = 10000 - I"]:
        assert f"{line}  # line" in conversion.text
    assert "param beta = 3*10^(-1)  # line 3" in conversion.text
    assert "compartment I = 5  # line 2" in conversion.text
    assert conversion.placeholders == ("mu", "k", "c")
    assert "0.1 (line 3), 0.2 (line 3)" in "".join(conversion.warnings)


def test_the_reproduction_number_is_no_initial_value():
    assert "R(0)" in converted(r"$\dot I = -gI, \dot R = gI$ with $R_0 = 2.5$").placeholders


def test_placeholders_are_marked_distinct_and_leave_shares_positive():
    conversion = converted(r"\dot S = (1 - p - q)\Lambda - \beta SI \\ \dot I = \beta SI - \gamma I(N - I)")
    values = dict(re.findall(r"(?m)^\w+ (\w+) = ([\d.]+)  # PLACEHOLDER$", conversion.text))
    assert len(set(values.values())) == len(conversion.placeholders) == 8
    assert float(values["p"]) + float(values["q"]) < 1 and float(values["I"]) < float(values["N"])


def test_no_two_symbols_share_a_name():
    text = converted(r"\dot X = \beta_h + \beta^h + \mathcal{X} + \mathrm{pi} + \mathrm{exp}(X) + \mathit{sum}").text
    assert len(set(re.findall(r"(?m)^param (\S+)", text))) == 5


def test_nested_brackets_after_symbols_are_read_in_good_time():
    assert converted("dX/dt = " + "a(1 + " * 25 + "X" + ")" * 25).placeholders == ("a", "X(0)")


def test_stratonovich_noise():
    expected = model_of("dX = (a + s^2/2)*X*dt + s*X*dW", "W")
    assert mathematics(converted(r"dX = aX dt + sX \circ dW_t").text) == mathematics(expected)


def test_jumps():
    described = converted(r"$dX = X dW - d(M_t - kt)$, where $M_t$ is a Poisson process with intensity $k$.").text
    assert "poisson M @ k\n" in described and "dX = X*dW - (dM - k*dt)\n" in described
    assert "poisson Z @ rate_Z\n" in converted("dX = X dt - dZ", poisson=["Z"]).text
    assert "wiener Z\n" in converted("dX = X dt - X dZ", wiener=["Z"]).text
    levy = converted(r"dX = X dt + \int_Y q(u) X(t^-) \tilde N(dt, du)").text
    assert "dX = X*dt + q*X*(dN - rate_N*dt)\n" in levy


def test_an_ornstein_uhlenbeck_process_may_be_negative():
    text = converted(r"dr = -\theta r dt + \xi dB \\ dI = (r - \gamma) I dt").text
    assert "state r = " in text and "compartment I = " in text


def test_delays():
    source = Source("paper.tex", r"\dot S = -S I(t - \tau)/N(t - \tau) \\ \dot I = S_{t - 2}, \quad N = S + I")
    document = read_document(source)
    text = write(read_system(document, document.systems[0], {}), source, "").text
    assert "dS/dt = -S*I(t - tau)/N(t - tau)\n" in text
    assert "dI/dt = S(t - 2)\n" in text


TWO_SYSTEMS = r"""$$\dot S = -\beta SI, \quad \dot I = \beta SI - \gamma I \tag{1}$$ and with noise it becomes
$$dS = -\beta SI dt, \quad dI = (\beta SI - \gamma I)dt + \sigma I dW \tag{2}$$"""


def test_several_systems_are_listed_and_none_is_chosen():
    with pytest.raises(sdec.Error) as raised:
        converted(TWO_SYSTEMS)
    assert str(raised.value).splitlines()[1:] == [
        "  1: S, I on line 1, numbered (1); no noise",
        "  2: S, I on line 2, numbered (2); noise W",
    ]
    assert "wiener W" in converted(TWO_SYSTEMS, system=2).text


def test_a_step_of_a_proof_is_no_part_of_the_system():
    proof = r"$\dot S = -aSI, \dot I = aSI$. \begin{proof} We find that $\dot V = bS$ if $a = 1/b$. \end{proof}"
    conversion = converted(proof, system=1)
    assert conversion.placeholders == ("a", "S(0)", "I(0)")


def test_the_command_gives_a_model_that_runs_and_has_formulas(cli, tmp_path):
    (tmp_path / "paper.tex").write_text(TWO_SYSTEMS)
    done = cli("convert", "paper.tex", "model.sde", "--system", 2)
    assert "no value for beta, gamma, sigma, S(0), I(0)" in done.stderr
    model = sdec.load(tmp_path / "model.sde")
    assert "beta" in str(model.r0())
    assert model.simulate(t_end=1, paths=2, seed=1)["I"].min() > 0


def test_the_command_writes_nothing_on_a_fault_and_never_over_its_input(tmp_path):
    paper = tmp_path / "paper.txt"
    paper.write_text("dX/dt = a/bc")
    with pytest.raises(sdec.Error, match="paper.txt:1:11"):
        exports.convert(str(paper), tmp_path / "model.sde")
    assert not (tmp_path / "model.sde").exists()
    (tmp_path / "link.sde").symlink_to("paper.txt")
    with pytest.raises(sdec.Error, match="would be lost"):
        exports.convert(str(paper), tmp_path / "link.sde")


def test_a_text_file_that_holds_a_model_is_still_that_model(tmp_path):
    text = bundled()["sir"].read_text(encoding="utf-8")
    (tmp_path / "model.txt").write_text(text, encoding="utf-8")
    exports.convert(str(tmp_path / "model.txt"), tmp_path / "model.sde")
    assert (tmp_path / "model.sde").read_text(encoding="utf-8") == text


@pytest.mark.parametrize(
    ("paper", "system", "model", "renamed", "slip"),
    [
        ("elkoufi-pakistan", 2, "pakistan_seiar", {}, "the right side has dt"),
        ("hussain2020-poisson", 1, "usa_sir", {}, ""),
        ("hussain2020-poisson", 2, "usa_poisson", {}, "intensity of `K` is read from this sentence as eta"),
        ("kareem2021-iraq", 5, "iraq_sir", {"R_m": "R", "dR_m": "dR"}, ""),
        (
            "nouri2022-reservoir",
            3,
            "reservoir_printed",
            {"delta_p": "delta", "w_p'": "w'_p", "gamma_p'": "gamma'_p"},
            "dB5` is lost from e_p",
        ),
    ],
)
def test_the_published_systems_are_the_bundled_models(reference, paper, system, model, renamed, slip):
    path = reference.parent / "papers" / f"{paper}.txt"
    if not path.exists():
        pytest.skip("the papers are not beside the reference data")
    conversion = convert(read(path), system)
    text = re.sub(r"[\w']+", lambda name: renamed.get(name.group(), name.group()), conversion.text)
    if model == "iraq_sir":
        text = text.replace("(rho + gamma)", "b") + "param b = 1"
    assert mathematics(text) == mathematics(bundled()[model].read_text(encoding="utf-8"))
    assert slip in "".join(conversion.warnings)


PASTED = "dS/dt = −βSI + γI\ndI/dt = βSI − γI\n"


@pytest.mark.parametrize(
    ("text", "meaning", "note"),
    [
        (
            "dS/dt = a − dS S\ndI/dt = −(μ + γI)I\ndR/dt = γI I",
            "dS/dt = a - d_S*S; dI/dt = -(mu + gamma_I)*I; dR/dt = gamma_I*I",
            "follows it again",
        ),
        ("dI/dt = −(μ + γI)I", "dI/dt = -(mu + gamma*I)*I", "not as gamma_I"),
        ("dI/dt = λ\ndA/dt = −A\nwhere λ = βI I + βA A", "dI/dt = beta_I*I + beta_A*A; dA/dt = -A", "beta_A"),
        ("dI/dt = βIp", "dI/dt = beta*I*p", "not as a power"),
        (r"\dot X = \gamma^1 X - \gamma^2 X^2", "dX/dt = gamma_1*X - gamma_2*X^2", "not as a power"),
        (r"$\dot X = \beta X$ where $\beta(X) = b/(1 + X)$", "dX/dt = b*X/(1 + X)", ""),
        (r"$$\dot X = -X$$ $$X(t^+) = (1 - p)X(t), \quad t = nT$$", "dX/dt = -X", "this jump is left out"),
    ],
)
def test_what_is_easily_lost_is_read_or_named(text, meaning, note):
    conversion = converted(text)
    assert mathematics(conversion.text) == mathematics(model_of(meaning))
    assert note in "\n".join(conversion.warnings)


@pytest.mark.parametrize(
    "said",
    [
        *(f"where β = {value}" for value in ("0.1–0.3", "0.1 (0.05-0.2)", "8 per 1000", "106", "5e^{-4}", "2·5")),
        "If β = 0, no one falls ill.",
        "We set β = 0.5 before the lockdown and 0.2 afterwards.",
        r"We set $\beta = 0.5$ for $t < 30$.",
        r"Others found $\beta = 0.9$ for measles, but we use 0.3.",
        *(
            rf"\begin{{tabular}}{{lll}} Name & Value & Unit \\ $\beta$ & 3.2 & {unit} \end{{tabular}}"
            for unit in ("$10^{-4}$", r"\%", "per 1000")
        ),
        "The endemic equilibrium satisfies β = γ/S.",
    ],
)
def test_what_may_be_no_value_gets_a_placeholder_and_a_note(said):
    conversion = converted(PASTED + said)
    assert "beta" in conversion.placeholders
    assert any("`beta`" in warning for warning in conversion.warnings)


@pytest.mark.parametrize(
    ("said", "value"),
    [
        ("where γ = 0·1 and β = 2·5", 2.5),
        ("where β = 1 - 0.25", 0.75),
        ("where 1/β = 4 days", 0.25),
        (r"where $\frac{1}{\beta} = 4$", 0.25),
        (r"where $\beta^{-1} = 4$", 0.25),
        ("| Symbol | Value | Unit |\n| β | 0.5 | day⁻¹ |", 0.5),
        ("If β = 0, no one falls ill. We take β = 0.5.", 0.5),
        ("| Symbol | Source | Value |\n| β | 12 | 0.5 |", 0.5),
        ("| Symbol | Source | Value |\n| β | 12 | fitted |", None),
        ("| Parameter | Sensitivity index |\n| β | 1 |", None),
    ],
)
def test_values_in_their_context(said, value):
    conversion = converted(PASTED + "The values follow.\n" + said)
    if value is None:
        assert "beta" in conversion.placeholders
    else:
        assert sdec.parse(conversion.text).parameters["beta"] == value


@pytest.mark.parametrize("given", [r"\lambda_i = \sum_j b_{ij} X_j", r"\lambda_1(u) = 1 + u"])
def test_a_formula_that_cannot_be_used_is_not_replaced_by_a_constant(given):
    with pytest.raises(sdec.Error, match="`lambda1` is defined"):
        converted(rf"$$\dot X_1 = -\lambda_1 X_1$$ where ${given}$.")


def test_the_definition_of_a_compensated_measure_is_no_equation():
    text = r"$$dX = aX dt + \int q(z) X \tilde N(dt,dz)$$ where $\tilde N(dt,dz) = N(dt,dz) - \nu(dz)dt$."
    assert "dX = a*X*dt + q*X*(dN - rate_N*dt)" in converted(text).text


@pytest.mark.parametrize(
    "text",
    [
        r"d\ln\beta(t) = k(\ln b - \ln\beta(t))dt + s dB(t) \\ dX = -\beta(t) X dt \\ \beta(0) = 0.5",
        "d ln β = k(ln b − ln β)dt + s dB\ndX = −βX dt\nβ(0) = 0.5",
    ],
)
def test_an_equation_for_a_logarithm(text):
    result = converted(text).text
    meant = "dln_beta = k*(ln(b) - ln_beta)*dt + s*dB; dX = -exp(ln_beta)*X*dt"
    assert mathematics(result) == mathematics(model_of(meant, "B"))
    assert "state ln_beta = ln(0.5)" in result


def test_a_variance_gives_the_noise():
    conversion = converted(r"$dX = X dt + \sigma_1 X dB$ where $\sigma_1^2 = 0.25$")
    assert sdec.parse(conversion.text).parameters["sigma1"] == 0.5


def test_an_exponential_that_has_come_down_is_no_product():
    with pytest.raises(sdec.Error, match="may be exp"):
        converted("dx = θ(m − x)dt + σdB(t)\ndS = (Λ − ex S)dt")
