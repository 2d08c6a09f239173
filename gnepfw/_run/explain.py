def explain_failure(*a): return None
def explain_undefined(*a): return ""
