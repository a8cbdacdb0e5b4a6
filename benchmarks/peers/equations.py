"""`dtsm` in plain arithmetic, which works on floats, arrays and symbols alike."""

START = (0.5, 0.3, 0.12, 0.07, 0.01)
STATES = ("s", "i", "p", "h", "a")


def rates(y, q):
    s, i, p, h, a = y[0], y[1], y[2], y[3], y[4]
    theta, epsilon, nu, beta1, beta3 = q[0], q[1], q[2], q[3], q[4]
    sigma1, sigma2, k, gamma, c1 = q[5], q[6], q[7], q[8], q[9]
    c3, m, pi, delta, alpha = q[10], q[11], q[12], q[13], q[14]
    force = c1 * beta1 * i + c3 * beta3 * h
    born = (1 - epsilon) * theta * i
    growth = pi - alpha * a + born
    progressing = (1 - sigma1 - sigma2) * delta * i + (1 - m) * gamma * p + k * h
    return (
        pi - force * s - growth * s,
        force * s + born - (delta + growth) * i,
        sigma1 * delta * i - (gamma + growth) * p,
        sigma2 * delta * i + m * gamma * p + nu * a - (k + growth) * h,
        progressing - (nu + alpha + growth) * a,
    )
