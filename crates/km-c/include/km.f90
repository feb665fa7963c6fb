! The accelerator of km.h, for Fortran. Compile it with your program, and link with libkm_c.
module km
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: KM_OK = 0, KM_RUNNING = 1, KM_CONVERGED = 2
  integer(c_int), parameter :: KM_ITERATION_LIMIT = 6, KM_TIME_LIMIT = 7, KM_STALLED = 8
  integer(c_int), parameter :: KM_NOT_FINITE = 9

  ! Fill it with km_accelerator_options_init(options, c_sizeof(options)).
  type, bind(c) :: km_accelerator_options
    integer(c_size_t) :: size, max_iter
    real(c_double) :: tolerance, relative_tolerance, norm, time_limit, relaxation, budget
    integer(c_size_t) :: memory
    type(c_ptr) :: lower, upper
    type(c_funptr) :: project, objective
    type(c_ptr) :: data
  end type

  interface
    integer(c_int) function km_accelerator_options_init(options, size) bind(c)
      import
      type(km_accelerator_options), intent(out) :: options
      integer(c_size_t), value :: size
    end function

    type(c_ptr) function km_accelerator_new(dim, options) bind(c)
      import
      integer(c_size_t), value :: dim
      type(km_accelerator_options), intent(in), optional :: options
    end function

    integer(c_int) function km_accelerator_start(accelerator, x, parameters, count) bind(c)
      import
      type(c_ptr), value :: accelerator
      real(c_double), intent(inout) :: x(*)
      real(c_double), intent(in), optional :: parameters(*)
      integer(c_size_t), value :: count
    end function

    integer(c_int) function km_accelerator_step(accelerator, image, x) bind(c)
      import
      type(c_ptr), value :: accelerator
      real(c_double), intent(in) :: image(*)
      real(c_double), intent(inout) :: x(*)
    end function

    ! A path ends in c_null_char.
    integer(c_int) function km_accelerator_save(accelerator, path) bind(c)
      import
      type(c_ptr), value :: accelerator
      character(kind=c_char), intent(in) :: path(*)
    end function

    type(c_ptr) function km_accelerator_load(path, dim, options) bind(c)
      import
      character(kind=c_char), intent(in) :: path(*)
      integer(c_size_t), value :: dim
      type(km_accelerator_options), intent(in), optional :: options
    end function

    subroutine km_accelerator_free(accelerator) bind(c)
      import
      type(c_ptr), value :: accelerator
    end subroutine
  end interface

contains

  ! The cause of this thread's last error.
  function km_error() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: text(:)
    interface
      type(c_ptr) function km_error_message() bind(c)
        import
      end function
      integer(c_size_t) function strlen(string) bind(c)
        import
        type(c_ptr), value :: string
      end function
    end interface
    call c_f_pointer(km_error_message(), text, [strlen(km_error_message())])
    allocate (character(size(text)) :: message)
    message = transfer(text, message)
  end function
end module
