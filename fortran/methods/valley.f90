!> In a narrow valley that curves, every straight step rises, though the floor still falls. So the
!> floor's direction is taken from a measured Hessian, and a step along it is carried back down.
module trdf_valley
   use trdf_kinds, only: dp, is_finite
   use trdf_linalg, only: eigenvectors
   use trdf_probing, only: probe, drop_infeasible, move_below
   use trdf_run, only: run_state
   implicit none(type, external)
   private
   public :: follow_valley

   real(dp), parameter :: narrow = 100       !! times f's size: such a curvature may hide a slope
   real(dp), parameter :: rise = 1.0e-6_dp   !! of f's size, over the spacing of the differences
   !> A wall curves this many times more than the floor, and by this share of the steepest wall.
   real(dp), parameter :: steeper = 100, least_wall = 1.0e-6_dp
   real(dp), parameter :: first_stride = 0.01_dp, last_stride = 1, growth = 3
   integer, parameter :: corrections = 2     !! Newton steps back to the floor

   !> Of f in the variables that are clear of their bounds.
   type :: landscape
      integer, allocatable :: free(:)
      real(dp) :: spacing = 0
      real(dp), allocatable :: gradient(:), diagonal(:), axes(:, :), curvatures(:)
      logical, allocatable :: is_wall(:) !! for each of the Hessian's axes
   end type landscape

contains

   !> It costs n (n + 1) evaluations, so it is not tried if the run has so far cost less.
   recursive subroutine follow_valley(run, stiffness, size_of_f, least, found)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: stiffness !! f's curvature in a random direction
      real(dp), intent(in) :: size_of_f
      real(dp), intent(in) :: least     !! the gain that matters
      logical, intent(out) :: found     !! a lower point, to which the iterate has moved
      type(landscape) :: land
      integer :: i

      found = .false.
      if (.not. (size_of_f > 0 .and. stiffness > narrow*size_of_f) .or. rests_on_rows(run)) return
      land%spacing = sqrt(rise*size_of_f/stiffness)
      land%free = pack([(i, i=1, run%n)], &
                       min(run%z - run%region%lower, run%region%upper - run%z) > land%spacing)
      associate (n => size(land%free))
         if (n < 2 .or. real(n, dp)*(n + 1) > run%objective%nfev) return
      end associate
      call measure(run, land, found)
      if (found) call descend(run, land, least, found)
   end subroutine follow_valley

   pure logical function rests_on_rows(run)
      type(run_state), intent(in) :: run

      rests_on_rows = run%region%has_projection
      if (allocated(run%multipliers)) then
         rests_on_rows = any(abs(run%multipliers) > 0)
      else if (allocated(run%solver%multipliers)) then
         rests_on_rows = any(abs(run%solver%multipliers) > 0)
      end if
   end function rests_on_rows

   !> By central differences, a column at a time.
   recursive subroutine measure(run, land, measured)
      type(run_state), intent(inout), target :: run
      type(landscape), intent(inout) :: land
      logical, intent(out) :: measured
      real(dp), allocatable :: z(:, :)
      real(dp) :: f(size(land%free), 2), values(2*size(land%free))
      integer :: i, j

      associate (n => size(land%free), h => land%spacing)
         allocate (land%axes(n, n), land%curvatures(n), land%gradient(n), land%diagonal(n))
         do j = 1, n
            z = spread(run%z, 2, 2*j)
            do i = 1, j
               z(land%free(j), [i, j + i]) = run%z(land%free(j)) + [h, -h]
               z(land%free(i), [i, j + i]) = run%z(land%free(i)) + [h, -h]
            end do
            call run%objective%evaluate(z, values(:2*j))
            measured = all(is_finite(values(:2*j)))
            if (.not. measured) return
            f(:j, :) = reshape(values(:2*j), [j, 2]) - run%f
            land%gradient(j) = (f(j, 1) - f(j, 2))/(2*h)
            land%diagonal(j) = sum(f(j, :))/h**2
            land%axes(:j, j) = (sum(f(:j, :), dim=2)/h**2 - land%diagonal(:j) - land%diagonal(j))/2
            land%axes(j, j) = land%diagonal(j)
            land%axes(j, :j - 1) = land%axes(:j - 1, j)
         end do
      end associate
      call eigenvectors(land%axes, land%curvatures, measured)
      land%is_wall = land%curvatures > max(steeper*minval(abs(land%curvatures)), &
                                           least_wall*maxval(land%curvatures))
      measured = measured .and. any(land%is_wall)
   end subroutine measure

   !> By growing strides along the floor, for as long as each ends lower than the last.
   recursive subroutine descend(run, land, least, found)
      type(run_state), intent(inout), target :: run
      type(landscape), intent(in) :: land
      real(dp), intent(in) :: least
      logical, intent(out) :: found
      real(dp), allocatable :: f(:), y(:, :)
      real(dp) :: way(size(land%free)), z(run%n, 1), before(run%n), start, stride, slope
      logical :: moved

      found = .false.
      way = -matmul(land%axes, merge(0.0_dp, matmul(land%gradient, land%axes), land%is_wall))
      slope = norm2(way)
      if (slope*last_stride <= least) return
      way = way/slope
      stride = first_stride
      start = run%f
      do while (stride <= last_stride)
         before = run%z
         z(:, 1) = run%z
         z(land%free, 1) = z(land%free, 1) + stride*way
         call return_to_floor(run, land, z, f, y)
         call drop_infeasible(run, z, f, y)
         call move_below(run, z, f, y, 0.0_dp, moved)
         if (.not. moved) exit
         found = run%f < start - least
         way = run%z(land%free) - before(land%free)
         way = way/norm2(way)
         stride = growth*stride
      end do
   end subroutine descend

   !> By Newton steps down the walls, with the measured Hessian and fresh slopes.
   recursive subroutine return_to_floor(run, land, z, f, y)
      type(run_state), intent(inout), target :: run
      type(landscape), intent(in) :: land
      real(dp), intent(inout), contiguous :: z(:, :) !! one point
      real(dp), allocatable, intent(out) :: f(:), y(:, :)
      real(dp), allocatable :: points(:, :)
      real(dp) :: values(0:size(land%free)), slopes(size(land%free))
      integer :: correction, j

      do correction = 1, corrections
         call run%region%clip(z(:, 1))
         points = spread(z(:, 1), 2, size(values))
         do j = 1, size(slopes)
            points(land%free(j), j + 1) = z(land%free(j), 1) + land%spacing
         end do
         if (any(points > spread(run%region%upper, 2, size(values)))) exit
         call run%objective%evaluate(points, values)
         if (.not. all(is_finite(values))) exit
         slopes = (values(1:) - values(0))/land%spacing - land%diagonal*land%spacing/2
         slopes = matmul(slopes, land%axes)
         where (land%is_wall)
            slopes = slopes/land%curvatures
         else where
            slopes = 0
         end where
         z(land%free, 1) = z(land%free, 1) - matmul(land%axes, slopes)
      end do
      call probe(run, z, f, y)
   end subroutine return_to_floor

end module trdf_valley
