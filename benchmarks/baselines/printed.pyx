"""Equations 21-24 by the algorithm of the paper's section 3.2.

F³ is stored on the full square and computed on the cone j ≥ |i|. Kernels are tabulated and cut, and each
term makes its own boundary look-ups and its own division.
"""

from libc.stdlib cimport abs


cdef struct Moments:
    int N
    double n
    const double *pair
    const double *square  # centred on i = j = 0


cdef inline double F2(const Moments *m, int i) noexcept nogil:
    return m.pair[abs(i)] if abs(i) <= m.N else m.n * m.n


cdef inline double F3(const Moments *m, int i, int j) noexcept nogil:
    cdef int N = m.N, width = 2 * m.N + 1
    if abs(i) <= N and abs(j) <= N:
        return m.square[i * width + j]
    if abs(j - i) <= N:
        if abs(i) <= N:
            return m.square[-i * width + j - i]
        if abs(j) <= N:
            return m.square[-j * width + i - j]
    return F2(m, i) * F2(m, j) * F2(m, i - j) / (m.n * m.n * m.n)


cdef inline double F4(const Moments *m, int i, int j, int k) noexcept nogil:
    return (
        F3(m, i, j) * F3(m, i, k) * F3(m, j, k) * F3(m, j - i, k - i) * (m.n * m.n * m.n * m.n)
        / (F2(m, i) * F2(m, j) * F2(m, k) * F2(m, j - i) * F2(m, k - i) * F2(m, k - j))
    )


def rates(
    double n, const double[::1] pair, const double[:, ::1] square, double birth, double death,
    const double[::1] w, const double[::1] w_weights, const double[::1] mu, const double[::1] mu_weights,
    double[::1] d_pair, double[:, ::1] d_square,
):
    """Gives dn/dt and fills the rest. `w` and `mu` run over 0..2N, and their weights to N_D and N_B."""
    cdef int N = pair.shape[0] - 1, N_D = w_weights.shape[0] - 1, N_B = mu_weights.shape[0] - 1, i, j, k
    cdef Moments moments = Moments(N, n, &pair[0], &square[N, N])
    cdef const Moments *m = &moments
    cdef double dn = (birth - death) * n, crowding, arrivals, rate
    for k in range(-N_D, N_D + 1):
        dn -= w_weights[abs(k)] * F2(m, k)
    for i in range(N + 1):
        crowding = arrivals = 0
        for k in range(-N_D, N_D + 1):
            crowding += w_weights[abs(k)] * F3(m, i, k)
        for k in range(-N_B, N_B + 1):
            arrivals += mu_weights[abs(k)] * F2(m, i + k)
        d_pair[i] = 2 * (birth * (arrivals + mu[i] * n) - (death + w[i]) * pair[i] - crowding)
    for j in range(N + 1):
        for i in range(-j, j + 1):
            crowding = arrivals = 0
            for k in range(-N_D, N_D + 1):
                crowding += w_weights[abs(k)] * (F4(m, i, j, k) + F4(m, -i, j - i, k) + F4(m, -j, i - j, k))
            for k in range(-N_B, N_B + 1):
                arrivals += mu_weights[abs(k)] * (
                    F3(m, k + i, k + j) + F3(m, k - i, k + j - i) + F3(m, k - j, k + i - j)
                )
            arrivals += (
                mu[abs(i)] * (F2(m, j - i) + F2(m, j))
                + mu[j] * (F2(m, i) + F2(m, j - i))
                + mu[j - i] * (F2(m, i) + F2(m, j))
            )
            rate = birth * arrivals - crowding - (3 * death + 2 * (w[abs(i)] + w[j] + w[j - i])) * F3(m, i, j)
            d_square[N + i, N + j] = d_square[N + j, N + i] = rate
            d_square[N - i, N - j] = d_square[N - j, N - i] = rate
    return dn
