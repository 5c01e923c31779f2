def confirmed(f, *a):
    return f
