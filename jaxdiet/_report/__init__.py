def render(result):
    return "<p>report</p>"


def terminal_summary(result):
    return "done"
