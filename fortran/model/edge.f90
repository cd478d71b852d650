!> A model of the edge of the region where evaluations fail: a few planes between the failed points
!> and the good ones.
!>
!> Each plane is the analytic centre of all that separate them. A step onto it succeeds or fails
!> about equally often, and either outcome halves the doubt about the edge's place and slope.
module trdf_edge
   use trdf_kinds, only: dp
   use trdf_linalg, only: add_product, transposed_product, solve_positive_definite, ascending, &
                          dot, norm
   implicit none(type, external)
   private
   public :: edge_model

   integer, parameter :: max_memory = 120
   integer, parameter :: max_newton_steps = 50

   type :: edge_model
      real(dp), allocatable, private :: points(:, :) !! the latest first
      logical, allocatable, private :: failed(:)
      integer, private :: count = 0
   contains
      procedure :: record
      procedure :: failures
      procedure :: forget
      procedure :: stretch
      procedure :: planes
   end type edge_model

contains

   !> Remember an evaluation, once any has failed.
   pure subroutine record(self, z, failed)
      class(edge_model), intent(inout) :: self
      real(dp), intent(in) :: z(:)
      logical, intent(in) :: failed

      if (self%count == 0 .and. .not. failed) return
      if (.not. allocated(self%failed)) then
         allocate (self%failed(min(max_memory, nint(12.0_dp)*(size(z) + 1))))
         allocate (self%points(size(z), size(self%failed)))
      end if
      self%count = min(self%count + 1, size(self%failed))
      self%points(:, 2:self%count) = self%points(:, :self%count - 1)
      self%failed(2:self%count) = self%failed(:self%count - 1)
      self%points(:, 1) = z
      self%failed(1) = failed
   end subroutine record

   pure integer function failures(self)
      class(edge_model), intent(in) :: self

      failures = 0
      if (self%count > 0) failures = count(self%failed(:self%count))
   end function failures

   pure subroutine forget(self)
      class(edge_model), intent(inout) :: self

      self%count = 0
   end subroutine forget

   pure subroutine stretch(self, factors)
      class(edge_model), intent(inout) :: self
      real(dp), intent(in) :: factors(:)
      integer :: j

      do j = 1, self%count
         self%points(:, j) = self%points(:, j)*factors
      end do
   end subroutine stretch

   !> Half-spaces normals(:, k) . z <= limits(k) that hold the centre and shut out the failed points.
   !> Where the edge bends, so that no plane fits all points, the nearest decide.
   pure subroutine planes(self, centre, radius, normals, limits, found)
      class(edge_model), intent(in) :: self
      real(dp), intent(in) :: centre(:), radius
      real(dp), intent(out) :: normals(:, :), limits(:)
      integer, intent(out) :: found
      real(dp) :: features(size(centre) + 1, 0:self%count), distances(self%count), w(size(centre) + 1)
      integer, allocatable :: good(:), bad(:)
      integer :: order(self%count), n, j, used_good, used_bad
      logical :: separated

      n = size(centre)
      features(:, 0) = [spread(0.0_dp, 1, n), -1.0_dp]
      do j = 1, self%count
         features(:, j) = [(self%points(:, j) - centre)/radius, 1.0_dp]
         distances(j) = norm(features(:n, j))
         features(:, j) = merge(1, -1, self%failed(j))*features(:, j)/norm(features(:, j))
      end do
      order = ascending(distances)
      allocate (good, source=[0, pack(order, .not. self%failed(order) .and. distances(order) > 0)])
      allocate (bad, source=pack(order, self%failed(order)))
      found = 0
      do while (size(bad) > 0 .and. found < size(limits))
         if (distances(bad(1)) > 4.0_dp) exit
         used_good = size(good)
         used_bad = size(bad)
         do
            call analytic_centre(features(:, [good(:used_good), bad(:used_bad)]), w, separated)
            if (separated) exit
            ! Give up the farthest points, but keep enough good ones to surround a lone failure.
            if (used_good > 2*n + 1 .and. &
                (used_bad == 1 .or. distances(good(used_good)) > 1.0_dp*distances(bad(used_bad)))) then
               used_good = 3*used_good/4
            else if (used_bad > 1) then
               used_bad = 3*used_bad/4
            else
               exit
            end if
         end do
         bad = bad(2:)
         if (.not. separated) cycle
         found = found + 1
         normals(:, found) = w(:n)/norm(w(:n))
         limits(found) = sum(normals(:, found)*centre) - radius*w(n + 1)/norm(w(:n))
         bad = pack(bad, matmul(w, features(:, bad)) <= 0)
      end do
   end subroutine planes

   !> The w that minimizes |w|^2/2 - sum(log(w . feature)), by Newton's method on the dual problem.
   pure subroutine analytic_centre(features, w, separated)
      real(dp), intent(in), contiguous :: features(:, :)
      real(dp), intent(out), contiguous :: w(:)
      logical, intent(out) :: separated !! every w . feature is positive
      real(dp), dimension(size(features, 2)) :: weights, margins, residual, step
      real(dp), allocatable :: gram(:, :), system(:, :)
      integer :: iteration, j
      logical :: solved

      allocate (gram(size(weights), size(weights)), system(size(weights), size(weights)))
      do j = 1, size(weights)
         call transposed_product(features, features(:, j), gram(:, j))
      end do
      weights = 1
      do iteration = 1, max_newton_steps
         w = 0
         call add_product(1.0_dp, features, weights, w)
         call transposed_product(features, w, margins)
         residual = 1 - weights*margins
         separated = all(abs(residual) < 0.1_dp)
         if (separated) return
         do j = 1, size(weights)
            system(:, j) = weights*gram(:, j)*weights(j)
            system(j, j) = system(j, j) + 1
         end do
         step = residual
         call solve_positive_definite(system, step, solved)
         if (.not. (solved .and. dot(step, residual) > 0)) return
         weights = weights*(1 + step/max(1.0_dp, -minval(step)/0.7_dp))
      end do
   end subroutine analytic_centre

end module trdf_edge
