!> The feasible set in the solver's variables: the caller's, less the fixed ones, each divided by
!> its scale. Every call of the constraints goes through here.
module trdf_region
   use trdf_kinds, only: dp, infinity, not_a_number, is_finite
   use trdf_problem_type, only: trdf_problem
   use trdf_linalg, only: transposed_product, identical
   use trdf_validation, only: linear_rows, nonlinear_rows
   implicit none(type, external)
   private
   public :: feasible_region, excess

   !> Rows are the linear constraints, then the nonlinear ones, in the caller's units.
   type :: feasible_region
      class(trdf_problem), pointer :: problem => null()
      integer :: n = 0, linear = 0, nonlinear = 0, rows = 0
      integer :: user_size = 0                   !! the caller's number of variables
      integer :: ncev = 0
      real(dp) :: tolerance = 0
      integer, allocatable :: free(:)            !! the caller's index of each variable
      real(dp), allocatable :: scale(:), lower(:), upper(:)
      real(dp), allocatable :: row_lower(:), row_upper(:)
      real(dp), allocatable :: normals(:, :)     !! gradients of the linear rows, one a column
      !> The largest gradient seen of each row. A row smaller than one is held to a tolerance as
      !> much tighter, or else multiplying it by 1e-8 would remove it.
      real(dp), allocatable :: row_size(:)
      logical, allocatable :: kept(:)            !! rows that hold wherever f is evaluated
      logical, allocatable :: has_jacobian(:)    !! for each nonlinear row
      real(dp), allocatable, private :: user_lower(:), user_upper(:)
      real(dp), allocatable, private :: anchor(:)   !! a caller's point that maps back exactly
      real(dp), allocatable, private :: offset(:)   !! the fixed variables' part of the linear rows
      real(dp), allocatable, private :: last_x(:), last_c(:)
   contains
      procedure :: set_up
      procedure :: set_scale
      procedure :: enter
      procedure :: from_user
      procedure :: to_user
      procedure :: clip
      procedure :: inward
      procedure :: reflect
      procedure :: project
      procedure :: clip_user
      procedure :: holds_bounds
      procedure :: values
      procedure :: nonlinear_values
      procedure :: user_jacobian
      procedure :: admits
      procedure :: keeps
      procedure :: keep_violated
      procedure :: halted
   end type feasible_region

contains

   subroutine set_up(self, problem, x0, tolerance)
      class(feasible_region), intent(out) :: self
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:), tolerance
      logical :: fixed(size(x0))
      integer :: i, k

      self%problem => problem
      self%tolerance = tolerance
      allocate (self%user_lower(size(x0)), source=-infinity)
      allocate (self%user_upper(size(x0)), source=infinity)
      if (allocated(problem%lower)) self%user_lower(:) = problem%lower
      if (allocated(problem%upper)) self%user_upper(:) = problem%upper
      self%anchor = max(self%user_lower, min(self%user_upper, x0))
      fixed = self%user_lower >= self%user_upper
      self%free = pack([(i, i=1, size(x0))], .not. fixed)
      self%n = size(self%free)
      self%user_size = size(x0)

      k = linear_rows(problem)
      self%linear = k
      self%nonlinear = nonlinear_rows(problem)
      self%rows = k + self%nonlinear
      allocate (self%row_lower(self%rows), source=-infinity)
      allocate (self%row_upper(self%rows), source=infinity)
      allocate (self%kept(self%rows), self%has_jacobian(self%nonlinear), source=.false.)
      if (allocated(problem%a_lower)) self%row_lower(:k) = problem%a_lower
      if (allocated(problem%a_upper)) self%row_upper(:k) = problem%a_upper
      if (allocated(problem%c_lower)) self%row_lower(k + 1:) = problem%c_lower
      if (allocated(problem%c_upper)) self%row_upper(k + 1:) = problem%c_upper
      if (allocated(problem%a_keep_feasible)) self%kept(:k) = problem%a_keep_feasible
      if (allocated(problem%c_keep_feasible)) self%kept(k + 1:) = problem%c_keep_feasible
      if (allocated(problem%has_jacobian)) self%has_jacobian(:) = problem%has_jacobian
      allocate (self%row_size(self%rows), self%offset(k), source=0.0_dp)
      do i = 1, size(x0)
         if (fixed(i) .and. k > 0) self%offset = self%offset + self%anchor(i)*problem%a(:, i)
      end do
      allocate (self%normals(self%n, k), self%last_c(self%nonlinear))
      allocate (self%last_x(size(x0)), source=not_a_number)
      call self%set_scale(spread(1.0_dp, 1, self%n))
   end subroutine set_up

   subroutine set_scale(self, scale)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(in) :: scale(:)
      integer :: i

      self%scale = scale
      self%lower = self%user_lower(self%free)/scale
      self%upper = self%user_upper(self%free)/scale
      do i = 1, self%linear
         self%normals(:, i) = self%problem%a(i, self%free)*scale
      end do
   end subroutine set_scale

   !> Convert a caller's point, moved inside the bounds, so that to_user returns it bit for bit.
   subroutine enter(self, x, z)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: z(:)

      self%anchor(:) = max(self%user_lower, min(self%user_upper, x))
      z = self%from_user(self%anchor)
   end subroutine enter

   pure function from_user(self, x) result(z)
      class(feasible_region), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp) :: z(self%n)

      z = x(self%free)/self%scale
   end function from_user

   !> The caller's point. Rounding never carries it across a bound.
   pure subroutine to_user(self, z, x)
      class(feasible_region), intent(in) :: self
      real(dp), intent(in) :: z(:)
      real(dp), intent(out) :: x(:)
      real(dp) :: value
      integer :: i, k

      if (self%n < size(x)) x = self%anchor
      do i = 1, self%n
         k = self%free(i)
         value = z(i)*self%scale(i)
         if (identical(z(i), self%anchor(k)/self%scale(i))) then
            value = self%anchor(k)
         else if (z(i) >= self%lower(i) .and. z(i) <= self%upper(i)) then
            if (z(i) <= self%lower(i) .or. value < self%user_lower(k)) value = self%user_lower(k)
            if (z(i) >= self%upper(i) .or. value > self%user_upper(k)) value = self%user_upper(k)
         end if
         x(k) = value
      end do
   end subroutine to_user

   pure subroutine clip(self, z)
      class(feasible_region), intent(in) :: self
      real(dp), intent(inout) :: z(:)

      z = max(self%lower, min(self%upper, z))
   end subroutine clip

   !> The wanted steps from z, each turned about or shortened so that it stays within the bounds.
   pure function inward(self, z, wanted) result(steps)
      class(feasible_region), intent(in) :: self
      real(dp), intent(in) :: z(:), wanted(:)
      real(dp) :: steps(size(z)), other(size(z))

      steps = max(self%lower, min(self%upper, z + wanted)) - z
      other = max(self%lower, min(self%upper, z - wanted)) - z
      where (abs(other) > 2*abs(steps)) steps = other
   end function inward

   !> Fold a random point back inside, so that such points do not pile up on the bounds.
   pure subroutine reflect(self, z)
      class(feasible_region), intent(in) :: self
      real(dp), intent(inout) :: z(:)

      z = max(z, 2*self%lower - z)
      z = min(z, 2*self%upper - z)
      call self%clip(z)
   end subroutine reflect

   !> The nearest point of the caller's convex set, or else of the bounds. NaN once halted.
   recursive subroutine project(self, z)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(inout) :: z(:) !! the caller's own variables, if there is a projection

      if (.not. self%problem%has_projection) then
         call self%clip(z)
         return
      end if
      if (.not. self%halted() .and. all(is_finite(z))) call self%problem%project(z)
      if (self%halted()) z = not_a_number
   end subroutine project

   !> A value of the caller's variable k, moved within its bounds.
   pure real(dp) function clip_user(self, k, value)
      class(feasible_region), intent(in) :: self
      integer, intent(in) :: k
      real(dp), intent(in) :: value

      clip_user = max(self%user_lower(k), min(self%user_upper(k), value))
   end function clip_user

   !> Whether a caller's point lies within the bounds.
   pure logical function holds_bounds(self, x)
      class(feasible_region), intent(in) :: self
      real(dp), intent(in) :: x(:)

      holds_bounds = all(x >= self%user_lower .and. x <= self%user_upper)
   end function holds_bounds

   !> All rows at z. Asking twice in a row for one point costs one call.
   recursive subroutine values(self, z, c)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(out), contiguous :: c(:)
      real(dp) :: x(self%user_size, 1), nonlinear(self%nonlinear, 1)

      call transposed_product(self%normals, z, c(:self%linear))
      c(:self%linear) = c(:self%linear) + self%offset
      if (self%nonlinear == 0) return
      call self%to_user(z, x(:, 1))
      if (.not. all(identical(x(:, 1), self%last_x))) then
         nonlinear = not_a_number
         if (all(is_finite(x))) call self%nonlinear_values(x, nonlinear)
         self%last_x(:) = x(:, 1)
         self%last_c(:) = nonlinear(:, 1)
      end if
      c(self%linear + 1:self%rows) = self%last_c
   end subroutine values

   !> The nonlinear rows at the caller's points x. All NaN once the run is halted.
   recursive subroutine nonlinear_values(self, x, c)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: c(:, :)

      if (.not. self%halted()) then
         call self%problem%constraints_batch(x, c)
         self%ncev = self%ncev + size(x, 2)
      end if
      if (self%halted()) c = not_a_number
   end subroutine nonlinear_values

   !> The caller's derivatives of the nonlinear rows, one row a column; NaN where there is none.
   recursive subroutine user_jacobian(self, z, gradients)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(in) :: z(:)
      real(dp), intent(out) :: gradients(:, :)
      real(dp) :: x(self%user_size)
      real(dp), allocatable :: jac(:, :)
      integer :: i

      gradients = not_a_number
      if (self%halted() .or. .not. any(self%has_jacobian)) return
      allocate (jac(self%nonlinear, size(x)))
      call self%to_user(z, x)
      call self%problem%jacobian(x, jac)
      if (self%halted()) return
      do i = 1, self%nonlinear
         if (self%has_jacobian(i)) gradients(:, i) = jac(i, self%free)*self%scale
      end do
   end subroutine user_jacobian

   !> Whether a point with these row values counts as feasible.
   pure logical function admits(self, c)
      class(feasible_region), intent(in) :: self
      real(dp), intent(in) :: c(:)
      real(dp) :: violation, total
      integer :: i

      admits = .false.
      total = 0
      do i = 1, self%rows
         violation = excess(c(i), self%row_lower(i), self%row_upper(i))
         if (violation <= 0) cycle
         if (self%kept(i)) return
         if (self%row_size(i) > 0) violation = violation/min(1.0_dp, self%row_size(i))
         total = total + violation**2
      end do
      admits = sqrt(total) <= self%tolerance
   end function admits

   !> Whether these row values meet every row that has keep_feasible.
   pure logical function keeps(self, c)
      class(feasible_region), intent(in) :: self
      real(dp), intent(in) :: c(:)

      keeps = .not. any(self%kept .and. excess(c(:self%rows), self%row_lower, self%row_upper) > 0)
   end function keeps

   !> f has failed at z. The inequalities that z violates are the likely cause, so keep to them.
   recursive subroutine keep_violated(self, z)
      class(feasible_region), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp) :: c(self%rows)

      if (all(self%kept .or. self%row_lower >= self%row_upper)) return
      call self%values(z, c)
      where (self%row_lower < self%row_upper .and. (c < self%row_lower .or. c > self%row_upper))
         self%kept = .true.
      end where
   end subroutine keep_violated

   pure logical function halted(self)
      class(feasible_region), intent(in) :: self

      halted = self%problem%halt
   end function halted

   !> How far c lies outside its sides. An undefined row is infinitely far.
   elemental real(dp) function excess(c, lower, upper)
      real(dp), intent(in) :: c, lower, upper

      if (is_finite(c)) then
         excess = max(0.0_dp, lower - c, c - upper)
      else
         excess = merge(infinity, 0.0_dp, is_finite(lower) .or. is_finite(upper))
      end if
   end function excess

end module trdf_region
