"""The meaning of PRISM's language, one rule at a time, and the errors."""

import math
import re
from collections import Counter

import numpy as np
import pytest

import rarebench as rb
from rarebench_ext.jump.process import jump, rates
from rarebench_ext.kernel import evaluate
from rarebench_prism import limits
from rarebench_prism.compiler import Request, compile_chain
from rarebench_prism.language.source import Source

COUNTER = """ctmc
module m
  x : [-1..5] init 1;
  [] x<5 -> 2 : (x'=x+1);
endmodule
"""


def chain(text, query="P=? [ F false ]", **constants):
    return compile_chain(Request(Source("m.prism", text), tuple(constants.items()), query))


def successors(text, state=None):
    """The rate, or the probability, of each next state."""
    system, _, kernel = chain(text)
    x = [state or [variable.start for variable in system.variables]]
    (weights,) = rates(kernel, x)
    found = Counter()
    for k in np.flatnonzero(weights):
        found[tuple(jump(kernel, x, [k])[0])] += weights[k] / (
            weights.sum() if system.discrete else 1
        )
    return pytest.approx(dict(found))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("22/seven", 22 / 7),
        ("seven - 2 - 1", 4),
        ("-seven^2", 49),
        ("2*seven^2^2", 4802),
        ("9 + round(1 - seven/2)", 7),
        ("9 + ceil(-seven/2) + func(floor, seven/2)", 9),
        ("mod(-seven, 5)", 3),
        ("log(seven + 1, 2) + pow(seven + 2, 0.5)", 6),
        ("min(9, seven, 8) + max(1, 2.5)", 9.5),
        ("!seven=3 ? 1 : 2", 1),
        ("seven=1 => seven=1 => seven=1 ? 1 : 2", 1),
        ("seven=1 ? 1/(seven-7) : seven=7 ? .5e1 : 3", 5),
    ],
)
@pytest.mark.parametrize("seven", ["const seven = 7;", "formula seven = x;"])
def test_expressions_mean_the_same_in_constants_and_at_run_time(expression, value, seven):
    text = f"ctmc module m x : [0..9] init 7; [] true -> {expression} : (x'=0); endmodule {seven}"
    assert successors(text) == {(0,): value}


def test_formulas_expand_before_a_simultaneous_renaming():
    text = """ctmc
    module second = first [x=y, y=x, r=s, speed=other, go=run] endmodule
    module first x : [0..r] init 1; [go] true -> speed : (x'=x+1); endmodule
    formula speed = r*x + 10*y;  formula other = 1000;
    const r = s - 1;  const s = 4;
    """
    assert successors(text, [3, 2]) == {(4, 2): 4 * 3 + 20, (3, 3): 3 * 2 + 30}


def test_a_dtmc_chooses_uniformly_among_commands_and_combinations():
    text = """dtmc
    module a x : [0..9];
      [] x=0 -> (x'=9);
      [go] x=0 -> 0.25 : (x'=1) + 0.75 : (x'=2);
      [go] x<5 -> (x'=3);
      [blocked] true -> (x'=8);
    endmodule
    module b y : bool; [go] true -> (y'=x=0); [blocked] y -> true; endmodule
    """
    assert successors(text) == {(9, 0): 1 / 3, (1, 1): 1 / 12, (2, 1): 1 / 4, (3, 1): 1 / 3}


def test_rates_multiply_and_a_blocked_one_may_be_undefined():
    text = """ctmc
    module a x : [0..2]; [go] true -> 3 : (x'=y); [wait] true -> 1/x : (x'=2); endmodule
    module b y : [0..2] init 1; [go] true -> 5 : (y'=x); [wait] x>0 -> true; endmodule
    """
    assert successors(text) == {(1, 0): 15}


def test_a_self_loop_takes_a_step_only_in_a_dtmc_that_can_still_move():
    text = "{} module m x : [0..1]; [] true -> 0.25 : (x'=1) + 0.75 : true; endmodule"
    assert successors(text.format("dtmc")) == {(0,): 0.75, (1,): 0.25}
    assert successors(text.format("ctmc")) == {(1,): 0.25}
    assert successors(text.format("dtmc"), [1]) == {}


def test_sixty_modules_can_share_an_action():
    first = """ctmc module m0 x0 : [0..1];
      [] x0=0 -> 0.1 : (x0'=1); [mend] x0=1 -> 2 : (x0'=0); [mend] x0=0 -> true; endmodule"""
    text = first + "".join(f" module m{i} = m0 [x0=x{i}] endmodule" for i in range(1, 60))
    assert chain(text).kernel.events == 61
    assert successors(text, [1] * 60) == {(0,) * 60: 2.0**60}


def test_one_initial_state_may_be_given_as_a_condition():
    text = (
        "dtmc global n : int; module m x : [2..5]; b : bool; endmodule init x>4 & !b & n=-3 endinit"
    )
    assert [variable.start for variable in chain(text).system.variables] == [-3, 5, 0]


@pytest.mark.parametrize(
    ("target", "scores"),
    [
        ("x>3", [-5, -4, -3, -2, -1, 0, 0]),
        ("!(x<4 & x>-1) & x!=5", [0, -1, -2, -4 / 3, -2 / 3, 0, -1]),
        ("x/10>=0.35", [-5.5, -4.5, -3.5, -2.5, -1.5, 0, 0]),
        ('"deadlock" | "init"', [-2, -1, 0, -1, -2, -1, 0]),
    ],
)
def test_the_score_is_minus_a_distance(target, scores):
    kernel = chain(COUNTER.replace("2 :", "1 :"), f"S=? [ {target} ]").kernel
    found = evaluate(kernel, "score", np.arange(-1.0, 6)[:, None])
    assert found == pytest.approx(scores)


def test_a_flag_is_as_far_away_as_the_guard_that_sets_it():
    monitor = "module n failed : bool; [] x>=4 -> (failed'=true); endmodule"
    kernel = chain(COUNTER + monitor, "P=? [ F failed ]").kernel
    assert list(evaluate(kernel, "score", [[1, 0], [3, 0], [5, 0], [1, 1]])) == [-4, -2, -1, 0]


def test_a_mode_is_as_far_away_as_its_shortest_way():
    text = """dtmc module m s : [0..3] init 2;
    [] s=2 -> 0.5 : (s'=0) + 0.5 : (s'=1); [] s=0 -> (s'=3); endmodule"""
    kernel, x = chain(text, "P=? [ F s=3 ]").kernel, np.arange(4.0)[:, None]
    assert list(evaluate(kernel, "score", x)) == [-1, -3, -2, 0]
    assert list(evaluate(kernel, "killed", x, np.zeros(4, dtype=int))) == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("kind", "path", "window"),
    [
        ("ctmc", "F x=2", (0, math.inf)),
        ("ctmc", "F<=2*T (x=2)", (0, 6)),
        ("ctmc", "x>0 U<T x=2", (0, 3)),
        ("dtmc", "F<T x=2", (0, 2)),
        ("dtmc", "F=T x=2", (3, 3)),
        ("ctmc", "x>0 U[0.5,T+1] x=2", (0.5, 4)),
    ],
)
def test_windows(kind, path, window):
    question = chain(
        f"{kind} const T; module m x : [0..2]; endmodule", f"P=? [ {path} ]", T=3
    ).question
    assert (question.first, question.last) == window


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ctmc", "mdp", "line 1, column 1: the model type mdp is not supported"),
        ("ctmc", "", "makes it an mdp"),
        ("endmodule", "endmodule system m endsystem", "line 5, column 11: system ... endsystem"),
        ("[-1..5] init 1", "clock", "a clock belongs to a timed automaton"),
        (" init 1;", "; endmodule init x>0 endinit module n", "several initial states"),
        ("x+1);", "x+1)", "line 5, column 1: expected '&', '+' or ';', but found 'endmodule'"),
        (
            "endmodule",
            "",
            "line 4, column 26: expected '[', 'endmodule' or a name, but found the end",
        ),
        ("x<5", "xx<5", "line 4, column 6: unknown name xx (did you mean x?): `[] xx<5 -> 2 :"),
        ("x<5", "x+5", "a guard must be true or false, but is an integer"),
        ("x+1", "x/1", "must be an integer, but is a real number (/ always gives one"),
        ("2 :", "sqrt(2) :", "the functions are min, max"),
        ("2 :", "pow(2) :", "pow takes two operands, not 1"),
        ("2 :", "__import__('os') :", "line 4, column 23: expected"),
        ("init 1", "init 6", "the range [-1..5] of x does not hold its initial value 6"),
        ("..5", "..x", "x depends on the state"),
        ("ctmc", "ctmc const x = 1;", "x is declared twice"),
        ("ctmc", "ctmc constant = 1;", "but found 'constant'"),
        ("ctmc", "ctmc const N; const M; const K = N;", "add N=VALUE,M=VALUE"),
        ("ctmc", "ctmc formula f = g; formula g = f+1;", "in terms of itself (f -> g -> f)"),
        ("ctmc", "ctmc module n = m [y=z] endmodule", "n must rename the variable x"),
        (
            "ctmc",
            "ctmc module n [] true -> (x'=0); endmodule",
            "cannot update x, which belongs to m",
        ),
        ("x<5", "!" * 1001 + "true", "nested deeper than the limit of 1,000"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_in_a_model(old, new, message):
    with pytest.raises(rb.InputError, match=re.escape(message)):
        chain(COUNTER.replace(old, new))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("P=? [ F P>0.5 [ F x=2 ] ]", "query, line 1, column 9: nested operators, such as this P"),
        ("S=? [ x=1 & S=? [ x=2 ] > 0 ]", "nested operators, such as this S"),
        ("P=? [ F F x=2 ]", "nested operators, such as this F"),
        ("P=? [ x=1 U (x=2 U x=3) ]", "nested operators, such as this U"),
        ("P=? [ G<=3 x=2 ]", "the operator G is not"),
        ("P=? [ X x=2 ]", "the operator X is not"),
        ("P=? [ x=1 W x=2 ]", "the operator W is not"),
        ("Pmax=? [ F x=2 ]", "Pmax is for an mdp"),
        ("P<0.1 [ F x=2 ]", "a bound on P is not supported; ask P=?"),
        ("filter(max, P=? [ F x=2 ])", "filter(...) is not"),
        ("P=? [ F x=2 {x=0} ]", "a filter in {...} is not"),
        ("1 - P=? [ F x=2 ]", "arithmetic (-) on the results"),
        ("R=? [ C<=5 ]", "the reward operator C is not"),
        ("R=? [ F x=2 ]", "only a reward of 1 per unit of time"),
        ('R{"steps"}=? [ F x=2 ]', "rewards on transitions are not"),
        ("R{3}=? [ F x=2 ]", 'no such reward structure; the file has 1, "steps"'),
        ("P=? [ F>=2 x=2 ]", "a window without an end is not"),
        ("P=? [ F[3,2] x=2 ]", "this window of time is empty"),
        ("P=? [ F<=x x=2 ]", "a time bound must not depend on a variable"),
        ('P=? [ F "up" ]', 'unknown label "up"'),
        (None, "needs a query"),
        (2, "add props=FILE"),
    ],
)
def test_errors_in_a_query(query, message):
    with pytest.raises(rb.InputError, match=re.escape(message)):
        chain(
            COUNTER + 'rewards x>0 : 1; endrewards rewards "steps" [] true : 1; endrewards', query
        )


@pytest.mark.parametrize(
    ("kind", "update", "problem"),
    [
        ("ctmc", "(x'=x+5)", "sets x to 6, outside its range [-1..5]"),
        ("ctmc", "(x'=pow(2, -x))", "sets x to 0.5, outside its range [-1..5]"),
        ("ctmc", "(x'=pow(2, -1))", "sets x to 0.5, outside its range [-1..5]"),
        ("ctmc", "x-2 : (x'=0)", "has the rate -1"),
        ("ctmc", "1/(x-1) : (x'=0)", "has the rate inf"),
        ("dtmc", "0.5 : (x'=0) + x/4 : true", "has probabilities that sum to 0.75, not to 1"),
        ("dtmc", "1.5 : (x'=0) + -0.5 : true", "has the probability -0.5"),
    ],
)
def test_a_fault_names_the_command_and_the_state(kind, update, problem):
    text = f"{kind} module m x : [-1..5] init 1; b : bool;\n[] x=1 -> {update};\nendmodule"
    assert successors(text, [2, 0]) == {}
    with pytest.raises(rb.ModelError) as caught:
        successors(text)
    assert str(caught.value) == (
        "m.prism, line 2, column 1: in the state (x=1, b=false), "
        f"a command of m {problem}: `[] x=1 -> {update};`"
    )


def test_rates_whose_product_overflows_are_an_error():
    text = """ctmc module m x : [0..1]; [go] x=0 -> 1e200 : (x'=1); endmodule
    module n = m [x=y] endmodule"""
    with pytest.raises(rb.ModelError, match=r"state \(x=0, y=0\), the rates multiply or add"):
        successors(text)


def test_an_update_to_no_number_does_not_spoil_the_score():
    text = "ctmc module m x : [0..1]; b : bool; [] b -> (x'=mod(1, 0)); [] !b -> (x'=1); endmodule"
    kernel = chain(text, "P=? [ F x=1 ]").kernel
    assert evaluate(kernel, "score", np.array([[0.0, 0.0], [1.0, 0.0]])).tolist() == [-1, 0]


def test_long_and_deep_formulas_load():
    formulas = "".join(f"formula f{i + 1} = max(f{i}, f{i} - y) + x;" for i in range(300))
    guard = " & ".join(f"x+y!={i}" for i in range(3, 1200))
    text = f"""ctmc formula f0 = 0; {formulas} global y : [0..9999];
    module m x : [0..2] init 2; [] {guard} -> {"(" * 2000} f300 {")" * 2000} : (x'=0); endmodule"""
    assert successors(text) == {(0, 0): 600}


def test_size_is_limited(monkeypatch):
    coin = "dtmc module m0 x0 : bool; [go] true -> 0.5 : (x0'=true) + 0.5 : (x0'=false); endmodule"
    text = coin + "".join(f" module m{i} = m0 [x0=x{i}] endmodule" for i in range(1, 30))
    with pytest.raises(rb.InputError, match="limit of 50,000 events"):
        chain(text)
    for name, words in [("EXPANDED_SIZE", "20 names"), ("VARIABLES", "20 variables")]:
        monkeypatch.setattr(limits, name, 20)
        with pytest.raises(rb.InputError, match=words):
            chain(text)
