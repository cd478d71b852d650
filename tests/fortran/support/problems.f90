!> Random feasible sets with known derivatives, and the KKT conditions over them.
module problems
   use trdf, only: trdf_problem
   use trdf_kinds, only: dp, infinity
   use checks, only: random_matrix, random_vector, uniform, pick
   use dense, only: identity, cone_distance
   implicit none(type, external)
   private
   public :: quadric_set, random_set

   !> Nonlinear row i is slopes(:, i) . x + bends(:, i) . x^2 / 2.
   type, extends(trdf_problem) :: quadric_set
      real(dp), allocatable :: slopes(:, :), bends(:, :)
      integer :: objective_calls = 0
      logical :: left_bounds = .false. !! a constraint was evaluated outside them
   contains
      procedure :: objective
      procedure :: constraints
      procedure :: jacobian
      procedure :: row_gradients
      procedure :: violation
      procedure :: kkt_residual
   end type quadric_set

contains

   !> Bounds, linear rows and quadrics that all hold at x. Some are active there, and with three
   !> variables or more, one row is an equality.
   subroutine random_set(x, linear, nonlinear, with_jacobian, set)
      real(dp), intent(in) :: x(:)
      integer, intent(in) :: linear, nonlinear
      logical, intent(in) :: with_jacobian
      type(quadric_set), intent(out) :: set
      real(dp) :: values(linear + nonlinear), lower(size(values)), upper(size(values))
      integer :: n, i

      n = size(x)
      allocate (set%lower(n), set%upper(n), set%a(linear, n), set%slopes(n, nonlinear), &
                set%bends(n, nonlinear))
      set%lower(:) = x - max(0.0_dp, 0.7_dp + random_vector(n))
      set%upper(:) = x + 1.1_dp + random_vector(n)
      set%a(:, :) = random_matrix(linear, n)
      set%slopes(:, :) = random_matrix(n, nonlinear)
      set%bends(:, :) = 0.5_dp + random_matrix(n, nonlinear)
      allocate (set%has_jacobian(nonlinear), source=with_jacobian)
      values = rows(set, x)
      lower = -infinity
      do i = 1, size(values)
         upper(i) = values(i) + max(0.0_dp, uniform(-0.1_dp, 0.4_dp))
         if (pick(3) == 1) lower(i) = values(i) - uniform(0.05_dp, 0.5_dp)
      end do
      if (n >= 3 .and. size(values) > 0) then
         i = pick(size(values))
         lower(i) = values(i)
         upper(i) = values(i)
      end if
      allocate (set%a_lower, source=lower(:linear))
      allocate (set%a_upper, source=upper(:linear))
      allocate (set%c_lower(nonlinear), source=lower(linear + 1:))
      allocate (set%c_upper(nonlinear), source=upper(linear + 1:))
   end subroutine random_set

   subroutine objective(self, x, f)
      class(quadric_set), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: f

      self%objective_calls = self%objective_calls + 1
      f = sum(x**2)
   end subroutine objective

   subroutine constraints(self, x, c)
      class(quadric_set), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      if (any(x < self%lower .or. x > self%upper)) self%left_bounds = .true.
      c = quadrics(self, x)
   end subroutine constraints

   subroutine jacobian(self, x, jac)
      class(quadric_set), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: jac(:, :)

      jac = transpose(self%slopes + self%bends*spread(x, 2, size(jac, 1)))
   end subroutine jacobian

   pure function quadrics(self, x) result(c)
      class(quadric_set), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp) :: c(size(self%slopes, 2))
      integer :: i

      c = [(sum(x*(self%slopes(:, i) + self%bends(:, i)*x/2)), i=1, size(c))]
   end function quadrics

   pure function rows(self, x) result(c)
      class(quadric_set), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp) :: c(size(self%a, 1) + size(self%slopes, 2))
      integer :: i

      c = [(sum(self%a(i, :)*x), i=1, size(self%a, 1)), quadrics(self, x)]
   end function rows

   !> One a column: the linear rows, then the quadrics.
   pure function row_gradients(self, x) result(gradients)
      class(quadric_set), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp) :: gradients(size(x), size(self%a, 1) + size(self%slopes, 2))

      gradients(:, :size(self%a, 1)) = transpose(self%a)
      gradients(:, size(self%a, 1) + 1:) = self%slopes &
                                           + self%bends*spread(x, 2, size(self%bends, 2))
   end function row_gradients

   !> The largest, of the rows. A point outside the bounds is infinitely far off.
   pure real(dp) function violation(self, x)
      class(quadric_set), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp) :: c(size(self%a, 1) + size(self%slopes, 2))

      c = rows(self, x)
      violation = max(0.0_dp, maxval([self%a_lower, self%c_lower] - c), &
                      maxval(c - [self%a_upper, self%c_upper]))
      if (.not. all(x >= self%lower .and. x <= self%upper)) violation = infinity
   end function violation

   !> How far g is from the cone of the inward normals of the constraints within `near` of x.
   real(dp) function kkt_residual(self, x, g, box, near)
      class(quadric_set), intent(in) :: self
      real(dp), intent(in) :: x(:), g(:)
      real(dp), intent(in) :: box(:, :) !! takes the place of the bounds
      real(dp), intent(in) :: near
      real(dp) :: normals(size(x), size(x) + size(self%a, 1) + size(self%slopes, 2))
      real(dp) :: slack(2*size(normals, 2))

      normals(:, :size(x)) = identity(size(x))
      normals(:, size(x) + 1:) = self%row_gradients(x)
      slack = [[x, rows(self, x)] - [box(:, 1), self%a_lower, self%c_lower], &
               [box(:, 2), self%a_upper, self%c_upper] - [x, rows(self, x)]]
      kkt_residual = cone_distance(g, reshape([normals, -normals], [size(x), size(slack)]), &
                                   slack <= near)
   end function kkt_residual

end module problems
