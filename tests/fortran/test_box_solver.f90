!> Functions for the box solver.
module box_functions
   use trdf_kinds, only: dp, not_a_number
   use trdf_box_solver, only: smooth_function
   use dense, only: dense_quadratic
   implicit none(type, external)
   private
   public :: quartic

   !> q(x) plus the sum of x^4 / 4, undefined where x(1) exceeds the edge.
   type, extends(smooth_function) :: quartic
      type(dense_quadratic) :: q
      real(dp), allocatable :: lower(:), upper(:), x(:)
      real(dp) :: edge = huge(1.0_dp)
      logical :: left_box = .false.
   contains
      procedure :: value
      procedure :: gradient
      procedure :: times
   end type quartic

contains

   subroutine value(self, x, f)
      class(quartic), intent(inout) :: self
      real(dp), intent(in), contiguous :: x(:)
      real(dp), intent(out) :: f

      if (any(x < self%lower .or. x > self%upper)) self%left_box = .true.
      f = self%q%change(x) + sum(x**4)/4
      if (x(1) > self%edge) f = not_a_number
   end subroutine value

   subroutine gradient(self, x, g)
      class(quartic), intent(inout) :: self
      real(dp), intent(in), contiguous :: x(:)
      real(dp), intent(out), contiguous :: g(:)

      self%x = x
      g = self%q%gradient + matmul(self%q%hessian, x) + x**3
   end subroutine gradient

   subroutine times(self, v, hv)
      class(quartic), intent(in) :: self
      real(dp), intent(in), contiguous :: v(:)
      real(dp), intent(out), contiguous :: hv(:)

      hv = matmul(self%q%hessian, v) + 3*self%x**2*v
   end subroutine times

end module box_functions

!> The box solver, against the projected gradient.
program test_box_solver
   use trdf_kinds, only: dp, infinity
   use trdf_box_solver, only: minimize_in_box
   use box_functions, only: quartic
   use checks, only: begin, check, check_small, finish, random_vector
   use dense, only: random_quadratic
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 5, 12, 40]
   real(dp), parameter :: tolerance = 1.0e-6_dp
   integer :: k, seed

   do k = 1, size(sizes)
      do seed = 1, 20
         call random_box(sizes(k), seed)
      end do
   end do
   call limits_and_undefined_values()
   call finish()

contains

   subroutine random_box(n, seed)
      integer, intent(in) :: n, seed
      type(quartic) :: fun
      real(dp) :: x(n), g(n), lower(n), upper(n), before, after
      integer :: iterations
      logical :: converged

      call begin("random box", [n, seed])
      call random_quadratic(n, modulo(seed, 2) == 0, fun%q)
      lower = random_vector(n) - 0.5_dp
      upper = lower + max(0.0_dp, 1.8_dp + 2*random_vector(n))
      if (modulo(seed, 3) == 0) upper = infinity
      allocate (fun%lower, source=lower)
      allocate (fun%upper, source=upper)
      x = max(lower, min(upper, 3*random_vector(n)))
      call fun%value(x, before)
      iterations = 100
      call minimize_in_box(fun, lower, upper, tolerance, iterations, x, converged)
      call fun%value(x, after)
      call fun%gradient(x, g)
      call check(converged .and. after <= before, "it converges downhill")
      call check(.not. fun%left_box, "it stays in the box")
      call check_small(max(lower, min(upper, x - g)) - x, tolerance, "the projected gradient")
   end subroutine random_box

   !> The minimum of x^4/4 - 8 x is at 2.
   subroutine limits_and_undefined_values()
      type(quartic) :: fun
      real(dp) :: x(1)
      integer :: iterations
      logical :: converged

      call begin("limits", [1])
      call random_quadratic(1, .true., fun%q)
      fun%q%gradient = -8
      fun%q%hessian = 0
      allocate (fun%lower(1), source=-9.0_dp)
      allocate (fun%upper(1), source=9.0_dp)
      fun%edge = 2.001_dp
      x = -5
      iterations = 2
      call minimize_in_box(fun, [-9.0_dp], [9.0_dp], tolerance, iterations, x, converged)
      call check(iterations == 0 .and. .not. converged, "it stops when the iterations are spent")
      iterations = 100
      call minimize_in_box(fun, [-9.0_dp], [9.0_dp], tolerance, iterations, x, converged)
      call check_small(x - 2, tolerance, "the error beside undefined values")
      x = 3
      call minimize_in_box(fun, [-9.0_dp], [9.0_dp], tolerance, iterations, x, converged)
      call check(.not. converged, "an undefined start is no solution")
   end subroutine limits_and_undefined_values

end program test_box_solver
