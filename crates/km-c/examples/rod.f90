! Jacobi sweeps for a rod that loses heat, under a heater that moves. Later solves take fewer sweeps.
program rod
  use km
  implicit none
  integer(c_size_t), parameter :: n = 200
  real(c_double) :: u(n), image(n), heat(n), place
  type(km_accelerator_options) :: options
  type(c_ptr) :: accelerator
  integer :: i, k, status, sweeps(20)

  status = km_accelerator_options_init(options, c_sizeof(options))
  options%tolerance = 1d-9
  accelerator = km_accelerator_new(n, options)
  if (.not. c_associated(accelerator)) error stop km_error()

  u = 0
  sweeps = 0
  do k = 1, size(sweeps)
    place = 0.3d0 + 0.02d0*k
    heat = [(0.01d0*exp(-100*(dble(i)/n - place)**2), i=1, n)]
    status = km_accelerator_start(accelerator, u, [place], 1_c_size_t)
    do while (status == KM_RUNNING)
      image = sweep(u)
      sweeps(k) = sweeps(k) + 1
      status = km_accelerator_step(accelerator, image, u)
    end do
    if (status < 0) error stop km_error()
    if (status /= KM_CONVERGED .or. norm2(sweep(u) - u) > 1d-9) error stop "no fixed point"
  end do
  call km_accelerator_free(accelerator)

  print '(a, *(1x, i0))', "sweeps:", sweeps
  if (5*sweeps(size(sweeps)) > sweeps(1)) error stop "it has not become faster"

contains

  function sweep(u) result(next)
    real(c_double), intent(in) :: u(n)
    real(c_double) :: next(n)
    next = 0.5d0*(eoshift(u, 1) + eoshift(u, -1)) + heat - 1d-3*tanh(u)
  end function
end program
