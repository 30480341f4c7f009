from bayesmas import progress


def test_a_log_gets_a_line_with_the_time_left_only_from_long_work(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress_bar(True) as report:
        for done in range(1, 50):
            clock[0] = done
            report("Sampling (R-hat 1.020)", done, 100)
    assert capsys.readouterr().err == "Sampling (R-hat 1.020): 31% done, about 0:01:09 left\n"
