!> Bounds and constraint rows, as the subproblem solver sees them. It does not know whether a row
!> is a caller's formula or a model.
module trdf_rows
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_interrupt, only: interrupt
   use trdf_output_view, only: output_view
   implicit none(type, external)
   private
   public :: constraint_rows, excess

   !> lower <= z <= upper and row_lower <= c(z) <= row_upper. The linear rows come first.
   type, abstract :: constraint_rows
      integer :: n = 0, linear = 0, nonlinear = 0, rows = 0
      real(dp) :: tolerance = 0                  !! on the norm of the violation
      real(dp), allocatable :: lower(:), upper(:)
      real(dp), allocatable :: scale(:)          !! the unit of each variable
      real(dp), allocatable :: row_lower(:), row_upper(:)
      real(dp), allocatable :: normals(:, :)     !! gradients of the linear rows, one a column
      !> The largest gradient seen of each row. A row smaller than one is held to a tolerance as
      !> much tighter, or else multiplying it by 1e-8 would remove it.
      real(dp), allocatable :: row_size(:)
      logical, allocatable :: kept(:)            !! rows that must hold exactly
      logical, allocatable :: has_jacobian(:)    !! for each nonlinear row: its gradient is exact
      logical, allocatable :: has_hessian(:)     !! likewise: add_curvature knows it
      !> If the last rows are formulas of outputs: those, and the size by which each is divided.
      class(output_view), allocatable :: formulas
      real(dp), allocatable :: sizes(:)
      type(interrupt) :: watch                   !! for loops that do not evaluate the rows
   contains
      procedure(values_interface), deferred :: values
      procedure(differentiate_interface), deferred :: differentiate
      procedure(halted_interface), deferred :: halted
      procedure :: cheap_values
      procedure :: add_curvature
      procedure :: clip
      procedure :: inward
      procedure :: reflect
      procedure :: violations
      procedure :: admits
      procedure :: keeps
   end type constraint_rows

   abstract interface
      !> All rows at z; NaN where one is undefined.
      subroutine values_interface(self, z, c)
         import :: dp, constraint_rows
         implicit none(type, external)
         class(constraint_rows), intent(inout) :: self
         real(dp), intent(in), contiguous :: z(:)
         real(dp), intent(out), contiguous :: c(:)
      end subroutine values_interface

      !> The derivatives of the nonlinear rows, one row a column.
      subroutine differentiate_interface(self, z, c, gradients, exact, diagonals)
         import :: dp, constraint_rows
         implicit none(type, external)
         class(constraint_rows), intent(inout) :: self
         real(dp), intent(in) :: z(:), c(:)   !! the point, and the nonlinear rows there
         real(dp), intent(out) :: gradients(:, :)
         logical, intent(out) :: exact(:)     !! the rows that needed no differences
         !> Of the Hessians, if they are wanted. Left alone if every row is exact.
         real(dp), intent(inout), optional :: diagonals(:, :)
      end subroutine differentiate_interface

      !> Whether the caller has ended the run.
      pure logical function halted_interface(self)
         import :: constraint_rows
         implicit none(type, external)
         class(constraint_rows), intent(in) :: self
      end function halted_interface
   end interface

contains

   !> The rows ahead of the formulas of outputs.
   recursive subroutine cheap_values(self, z, c)
      class(constraint_rows), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(out), contiguous :: c(:)

      call self%values(z, c)
   end subroutine cheap_values

   !> Add the sum of factor times Hessian, over the nonlinear rows that are marked in has_hessian.
   pure subroutine add_curvature(self, factors, hessian)
      class(constraint_rows), intent(in) :: self
      real(dp), intent(in) :: factors(:)
      real(dp), intent(inout) :: hessian(:, :)

      associate (unused => self, unused_factors => factors, unused_hessian => hessian)
      end associate
   end subroutine add_curvature

   pure subroutine clip(self, z)
      class(constraint_rows), intent(in) :: self
      real(dp), intent(inout) :: z(:)

      z = max(self%lower, min(self%upper, z))
   end subroutine clip

   !> The wanted steps from z, each turned about or shortened so that it stays within the bounds.
   pure function inward(self, z, wanted) result(steps)
      class(constraint_rows), intent(in) :: self
      real(dp), intent(in) :: z(:), wanted(:)
      real(dp) :: steps(size(z)), other(size(z))

      steps = max(self%lower, min(self%upper, z + wanted)) - z
      other = max(self%lower, min(self%upper, z - wanted)) - z
      where (abs(other) > 2*abs(steps)) steps = other
   end function inward

   !> Fold a random point back inside, so that such points do not pile up on the bounds.
   pure subroutine reflect(self, z)
      class(constraint_rows), intent(in) :: self
      real(dp), intent(inout) :: z(:)

      z = max(z, 2*self%lower - z)
      z = min(z, 2*self%upper - z)
      call self%clip(z)
   end subroutine reflect

   !> How far each of these row values lies outside its sides.
   pure function violations(self, c)
      class(constraint_rows), intent(in) :: self
      real(dp), intent(in) :: c(:)
      real(dp) :: violations(self%rows)

      violations = excess(c(:self%rows), self%row_lower, self%row_upper)
   end function violations

   !> Whether a point with these row values counts as feasible.
   pure logical function admits(self, c)
      class(constraint_rows), intent(in) :: self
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
      class(constraint_rows), intent(in) :: self
      real(dp), intent(in) :: c(:)

      keeps = .not. any(self%kept .and. excess(c(:self%rows), self%row_lower, self%row_upper) > 0)
   end function keeps

   !> How far c lies outside its sides. An undefined row is infinitely far.
   elemental real(dp) function excess(c, lower, upper)
      real(dp), intent(in) :: c, lower, upper

      if (is_finite(c)) then
         excess = max(0.0_dp, lower - c, c - upper)
      else
         excess = merge(infinity, 0.0_dp, is_finite(lower) .or. is_finite(upper))
      end if
   end function excess

end module trdf_rows
