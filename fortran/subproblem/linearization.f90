!> The constraints to first order, kept from one subproblem to the next.
module trdf_linearization
   use trdf_kinds, only: dp, eps, infinity, not_a_number, is_finite
   use trdf_curvature, only: curvature_memory
   use trdf_row_differences, only: axis_slopes, slope_spacing, curvature_spacing
   use trdf_linalg, only: transposed_product, identical, norm
   use trdf_polyhedron, only: polyhedron
   use trdf_region, only: feasible_region
   implicit none(type, external)
   private
   public :: constraint_system, max_cuts

   integer, parameter :: max_cuts = 4
   integer, parameter :: curvature_period = 10 !! Jacobians between measurements of the diagonal
   !> The error in the direction of a normal: given, and by differences.
   real(dp), parameter :: exact_blur = 1.0e-11_dp, differenced_blur = 1.0e-6_dp

   type :: linearization
      real(dp), allocatable :: z(:), c(:), gradients(:, :)
   end type linearization

   !> The region's rows, followed by cuts: half-spaces that fence off where evaluations failed.
   type :: constraint_system
      type(feasible_region), pointer :: region => null()
      integer :: rows = 0                            !! in use, cuts included
      integer :: first = 1, last = 0                 !! the range of the nonlinear rows
      real(dp) :: precision = 0                      !! how near a point is put to an active row
      real(dp), allocatable :: z(:), c(:), gradients(:, :) !! the last point linearized
      real(dp), allocatable :: lower(:), upper(:)    !! sides, moved inward where that is needed
      real(dp), allocatable :: tolerance(:)          !! the precision, in each row's units
      real(dp), allocatable :: lengths(:)            !! of the gradients; one in place of zero
      type(curvature_memory) :: curvature
      type(linearization), private :: saved
      integer, private :: jacobians = 0
   contains
      procedure :: set_up
      procedure :: set_cuts
      procedure :: drop_cuts
      procedure :: values
      procedure :: linearize
      procedure :: save
      procedure :: describe
   end type constraint_system

contains

   subroutine set_up(self, region, accuracy)
      class(constraint_system), intent(out) :: self
      type(feasible_region), intent(in), target :: region
      real(dp), intent(in) :: accuracy !! sought in x
      integer :: most

      self%region => region
      self%rows = region%rows
      self%first = region%linear + 1
      self%last = region%rows
      ! Missing a constraint changes f at first order, and missing the minimum only at second.
      self%precision = min(1.0e-11_dp, accuracy**2/1000)
      ! A Jacobian is exact enough to follow a cusp, where the error in x is the cube root of this.
      if (any(region%has_jacobian)) self%precision = self%precision/1000
      most = region%rows + max_cuts
      allocate (self%z(region%n), source=not_a_number)
      allocate (self%c(most), self%gradients(region%n, most), self%tolerance(most), source=0.0_dp)
      allocate (self%lengths(most), source=1.0_dp)
      allocate (self%lower(most), source=-infinity)
      allocate (self%upper(most), source=infinity)
      self%gradients(:, :region%linear) = region%normals
      call self%curvature%reserve(region%n, region%nonlinear)
   end subroutine set_up

   !> Replace the cuts by normals(:, k) . z <= limits(k), for unit normals.
   subroutine set_cuts(self, normals, limits)
      class(constraint_system), intent(inout) :: self
      real(dp), intent(in) :: normals(:, :), limits(:)

      self%rows = self%last + size(limits)
      self%gradients(:, self%last + 1:self%rows) = normals
      self%upper(self%last + 1:self%rows) = limits
      self%tolerance(self%last + 1:self%rows) = self%precision + 4*eps*abs(limits)
   end subroutine set_cuts

   subroutine drop_cuts(self)
      class(constraint_system), intent(inout) :: self

      self%rows = self%last
   end subroutine drop_cuts

   recursive subroutine values(self, z, c)
      class(constraint_system), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(out), contiguous :: c(:)

      call self%region%values(z, c(:self%last))
      call transposed_product(self%gradients(:, self%last + 1:), z, c(self%last + 1:self%rows))
   end subroutine values

   !> Move the linearization to z.
   recursive subroutine linearize(self, z)
      class(constraint_system), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp) :: c(self%last)
      logical :: is_saved

      call transposed_product(self%gradients(:, self%last + 1:), z, self%c(self%last + 1:self%rows))
      if (all(identical(z, self%z))) then
         if (any(self%region%kept)) call measure_rows(self) ! a row may have become kept since
         return
      end if
      is_saved = allocated(self%saved%z)
      if (is_saved) is_saved = all(identical(z, self%saved%z))
      if (is_saved) then
         c = self%saved%c
         self%gradients(:, self%first:self%last) = self%saved%gradients
      else
         call self%region%values(z, c)
         if (self%region%nonlinear > 0) call differentiate(self, z, c(self%first:))
      end if
      self%z(:) = z
      self%c(:self%last) = c
      call measure_rows(self)
   end subroutine linearize

   !> Keep the present linearization, so that coming back to it is free.
   subroutine save(self)
      class(constraint_system), intent(inout) :: self

      if (self%region%nonlinear == 0) return
      self%saved%z = self%z
      self%saved%c = self%c(:self%last)
      self%saved%gradients = self%gradients(:, self%first:self%last)
   end subroutine save

   recursive subroutine differentiate(self, z, c)
      type(constraint_system), intent(inout) :: self
      real(dp), intent(in) :: z(:), c(:)
      real(dp), allocatable :: gradients(:, :), near(:, :), far(:, :)
      real(dp) :: near_steps(size(z)), far_steps(size(z))
      logical :: given(size(c))
      integer :: i

      allocate (gradients(size(z), size(c)))
      call self%region%user_jacobian(z, gradients)
      given = all(is_finite(gradients), dim=1)
      if (.not. all(given)) then
         allocate (near, far, mold=gradients)
         call axis_slopes(self%region, z, c, slope_spacing, near, near_steps)
         if (modulo(self%jacobians, curvature_period) == 0) then
            call axis_slopes(self%region, z, c, curvature_spacing, far, far_steps)
            do i = 1, size(c)
               self%curvature%diagonal(:, i) = merge(2*(far(:, i) - near(:, i)) &
                                                     /(far_steps - near_steps), 0.0_dp, &
                                                     abs(far_steps) > 100*abs(near_steps) &
                                                     .and. abs(far(:, i)) > 0)
            end do
         end if
         do i = 1, size(c)
            if (.not. given(i)) gradients(:, i) = near(:, i)
         end do
      end if
      if (self%jacobians > 0) then
         call self%curvature%remember(z - self%z, self%gradients(:, self%first:self%last), &
                                      gradients, given)
      end if
      self%jacobians = self%jacobians + 1
      self%gradients(:, self%first:self%last) = gradients
   end subroutine differentiate

   !> Set each row's length, tolerance and sides. An inequality is moved inward if it must hold
   !> exactly, or if it is so large that rounding would break the caller's tolerance.
   subroutine measure_rows(self)
      type(constraint_system), intent(inout) :: self
      real(dp) :: length, allowed, rounding, margin
      integer :: i

      associate (region => self%region)
         do i = 1, self%last
            length = norm(self%gradients(:, i))
            region%row_size(i) = max(region%row_size(i), length)
            self%lengths(i) = merge(length, 1.0_dp, length > 0)
            allowed = region%tolerance/100
            rounding = 2*eps*sum(abs(self%gradients(:, i)*self%z))
            if (is_finite(self%c(i))) rounding = rounding + 2*eps*abs(self%c(i))
            self%tolerance(i) = max(rounding, min(allowed*min(1.0_dp, region%row_size(i)), &
                                                  self%precision*length))
            margin = 0
            if (region%kept(i) .or. rounding > allowed) then
               margin = min(4*self%tolerance(i), (region%row_upper(i) - region%row_lower(i))/4)
            end if
            self%lower(i) = region%row_lower(i) + margin
            self%upper(i) = region%row_upper(i) - margin
         end do
      end associate
   end subroutine measure_rows

   !> The linearized constraints on a step from z, given the rows' values and gradients there.
   pure subroutine describe(self, z, c, gradients, lower, upper, set)
      class(constraint_system), intent(in) :: self
      real(dp), intent(in), contiguous :: z(:), c(:), gradients(:, :)
      real(dp), intent(in) :: lower(:), upper(:) !! the sides in force
      type(polyhedron), intent(inout) :: set
      real(dp) :: length
      integer :: n, i

      n = size(z)
      set%size = n + self%rows
      set%lower(:n) = self%region%lower - z
      set%upper(:n) = self%region%upper - z
      set%tolerance(:n) = 0
      set%blur(:set%size) = exact_blur
      do i = 1, self%rows
         length = norm(gradients(:, i))
         if (length > 0 .and. is_finite(length) .and. is_finite(c(i))) then
            set%normals(:, i) = gradients(:, i)*(1/length)
            set%lower(n + i) = (lower(i) - c(i))/length
            set%upper(n + i) = (upper(i) - c(i))/length
            set%tolerance(n + i) = self%tolerance(i)/length
         else
            set%normals(:, i) = 0
            set%lower(n + i) = -infinity
            set%upper(n + i) = infinity
            set%tolerance(n + i) = 0
         end if
      end do
      where (.not. self%region%has_jacobian)
         set%blur(n + self%first:n + self%last) = differenced_blur
      end where
   end subroutine describe

end module trdf_linearization
