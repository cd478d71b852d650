!> Section 5.2 of the thesis: two ellipses that both hold given points and overlap least.
!>
!> x(1:5) and x(6:10) each give an ellipse by its two foci and the length of its major axis. The
!> overlap is counted on a grid, so the objective has jumps and no useful derivative.
module hs_ellipses
   use trdf_kinds, only: dp, is_finite, not_a_number
   use hs_test_problem, only: infinity, test_problem
   implicit none(type, external)
   private
   public :: ellipses_problem, ellipses, example_5_1, example_5_2

   real(dp), parameter :: example_5_1(2, 4) = reshape([real(dp) :: &
      1, 0, 0, 1, -1, 0, 0, -1], [2, 4])
   real(dp), parameter :: example_5_2(2, 8) = reshape([real(dp) :: &
      -1, 0, 0, -1, 1, 0, 0, 1, -1, -1, 1, 1, 0.7_dp, 0.5_dp, -0.1_dp, 1.1_dp], [2, 8])

   type, extends(test_problem) :: ellipses_problem
      real(dp), allocatable :: points(:, :) !! one point in each column
      integer :: grid                       !! cells along a side of the square
   contains
      procedure :: fun
      procedure :: constraint_values
   end type ellipses_problem

   !> An ellipse in the form that gives its horizontal chords.
   type :: ellipse
      real(dp) :: centre(2)
      real(dp) :: half_height
      real(dp) :: half_width !! of the chord through the centre
      real(dp) :: shear      !! how far a chord's midpoint moves for each unit of height
   end type ellipse

contains

   !> The start is the thesis's: two circles of radius 2 about the origin. The reference value is
   !> its best area for the points of Examples 5.1 and 5.2, in any order, and NaN for others.
   function ellipses(points, grid) result(problem)
      real(dp), intent(in) :: points(:, :) !! shape (2, number of points)
      integer, intent(in) :: grid          !! cells along a side; f is NaN unless it is positive
      type(ellipses_problem) :: problem
      integer :: rows

      rows = 2*(size(points, 2) + 1)
      problem%name = "ellipses"
      problem%grid = grid
      allocate (problem%points, source=points)
      allocate (problem%x0, source=[real(dp) :: 0, 0, 0, 0, 4, 0, 0, 0, 0, 4])
      allocate (problem%lower(10), source=-infinity)
      allocate (problem%upper(10), source=infinity)
      allocate (problem%equality(rows), problem%linear(rows), source=.false.)
      problem%f_ref = not_a_number
      if (same_set(points, example_5_1)) problem%f_ref = 2.1586_dp
      if (same_set(points, example_5_2)) problem%f_ref = 3.6052_dp
      problem%f_best_known = problem%f_ref
   end function ellipses

   pure logical function same_set(points, example)
      real(dp), intent(in) :: points(:, :), example(:, :)
      logical :: same(size(points, 2), size(example, 2))
      integer :: j

      do j = 1, size(example, 2)
         same(:, j) = hypot(points(1, :) - example(1, j), points(2, :) - example(2, j)) < 1.0e-12_dp
      end do
      same_set = all(any(same, dim=1)) .and. all(any(same, dim=2))
   end function same_set

   !> The area of the cells whose centres lie in both ellipses. The grid covers the upright square
   !> about the first ellipse's centre whose side is that ellipse's major axis.
   pure real(dp) function fun(self, x) result(area)
      class(ellipses_problem), intent(in) :: self
      real(dp), intent(in) :: x(:)
      type(ellipse) :: first, second
      real(dp) :: cell, middle, cells, a(2), b(2), left, right
      integer :: row

      area = not_a_number
      if (self%grid < 1 .or. .not. all(is_finite(x))) return
      area = 0
      if (focal_slack(x(1:5)) <= 0 .or. focal_slack(x(6:10)) <= 0) return

      first = from_foci(x(1:5))
      second = from_foci(x(6:10))
      second%centre = second%centre - first%centre
      first%centre = 0
      cell = x(5)/self%grid
      middle = (self%grid + 1.0_dp)/2
      cells = 0
      do row = 1, self%grid
         ! The chords' ends, in units that put the centre of column j at j.
         a = middle + chord(first, (row - middle)*cell)/cell
         b = middle + chord(second, (row - middle)*cell)/cell
         if (.not. (a(1) <= a(2) .and. b(1) <= b(2))) cycle
         left = max(a(1), b(1), 1.0_dp)
         right = min(a(2), b(2), real(self%grid, dp))
         if (left <= right) cells = cells + (floor(right) - ceiling(left) + 1)
      end do
      area = (cells*cell)*cell
   end function fun

   !> For each ellipse in turn: its foci fit its major axis, then it holds each point.
   pure subroutine constraint_values(self, x, c)
      class(ellipses_problem), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      integer :: k, rows

      rows = size(self%points, 2) + 1
      do k = 0, 1
         associate (e => x(5*k + 1:5*k + 5), u => self%points(1, :), v => self%points(2, :))
            c(k*rows + 1) = focal_slack(e)
            c(k*rows + 2:k*rows + rows) = e(5) - hypot(u - e(1), v - e(2)) &
                                          - hypot(u - e(3), v - e(4))
         end associate
      end do
   end subroutine constraint_values

   !> The major axis less the distance between the foci: positive unless the ellipse is degenerate.
   pure real(dp) function focal_slack(e)
      real(dp), intent(in) :: e(5)

      focal_slack = e(5) - hypot(e(3) - e(1), e(4) - e(2))
   end function focal_slack

   pure type(ellipse) function from_foci(e)
      real(dp), intent(in) :: e(5)
      real(dp) :: eccentricity(2), height_squared

      eccentricity = (e(3:4) - e(1:2))/e(5)
      height_squared = 1 - eccentricity(1)**2
      from_foci%centre = e(1:2)/2 + e(3:4)/2
      from_foci%half_height = e(5)/2*sqrt(height_squared)
      from_foci%half_width = e(5)/2*sqrt(max(0.0_dp, 1 - eccentricity(2)**2/height_squared))
      from_foci%shear = product(eccentricity)/height_squared
   end function from_foci

   !> The left and right ends of the chord at a height; in reverse order if there is none.
   pure function chord(e, height) result(ends)
      type(ellipse), intent(in) :: e
      real(dp), intent(in) :: height
      real(dp) :: ends(2), rise

      rise = height - e%centre(2)
      if (abs(rise) <= e%half_height) then
         ends = e%centre(1) + e%shear*rise + [-1, 1]*e%half_width*sqrt(1 - (rise/e%half_height)**2)
      else
         ends = [infinity, -infinity]
      end if
   end function chord

end module hs_ellipses
