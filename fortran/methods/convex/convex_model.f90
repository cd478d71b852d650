!> The convex method's model, and the points that it interpolates.
!>
!> A quadratic with a bounded Hessian (H3) that interpolates f at the iterate, and at n points that
!> span a ball of radius Delta about it, has a gradient error of O(Delta) (H4). Its other points may
!> lie anywhere, so they are kept for the curvature that they show.
module trdf_convex_model
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_basis, only: orthogonal_basis
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_linalg, only: transposed_product, ascending, norm
   implicit none(type, external)
   private
   public :: convex_model

   !> H3's bound, relative to the first model: beyond it, rounding hides the curvature first seen.
   real(dp), parameter :: curvature_range = 1.0e12_dp
   !> A Hessian this many times larger than the points need is a memory of some other place.
   real(dp), parameter :: excess_curvature = 100
   !> W holds fourth powers of distances, so it is factorized afresh once the radius has changed,
   !> or the iterate has left the base, by this factor.
   real(dp), parameter :: max_drift = 16
   real(dp), parameter :: max_distance = 300    !! in radii: a farther point would swamp W
   real(dp), parameter :: least_pivot = 1.0e-7_dp !! relative: a smaller sigma or beta is rounding
   !> When a value this many times the others leaves the set, its rounding errors must leave too.
   real(dp), parameter :: outlier = 1.0e6_dp

   type :: convex_model
      type(interpolation_model) :: q         !! in the variables u = (z - base)/unit
      real(dp), allocatable :: z(:, :), f(:) !! q's points in its order, then any that wait
      integer :: centre = 1                  !! the iterate's column
      real(dp), allocatable :: unit(:)       !! `length`, or less between narrow bounds
      real(dp) :: length = 1                 !! the radius at the last factorization
      real(dp) :: curvature = 0              !! the Frobenius norm of q's Hessian
      real(dp), allocatable, private :: widths(:)
      real(dp), private :: curvature_bound = 0
      logical, private :: stale = .true.     !! q must be factorized afresh
      integer, private :: updates = 0        !! since it last was
   contains
      procedure :: set_up
      procedure :: add
      procedure :: add_afresh
      procedure :: move_centre
      procedure :: forget_points
      procedure :: spanning_points
      procedure :: leverage
      procedure :: fit
   end type convex_model

contains

   subroutine set_up(self, z, f, widths, capacity)
      class(convex_model), intent(out) :: self
      real(dp), intent(in) :: z(:), f   !! the iterate
      real(dp), intent(in) :: widths(:) !! between the bounds
      integer, intent(in) :: capacity

      call self%q%reserve(size(z), capacity)
      self%z = reshape(z, [size(z), 1])
      self%f = [f]
      self%widths = widths
      allocate (self%unit(size(z)), source=1.0_dp)
   end subroutine set_up

   !> Take in a point with a finite value, by an update if one is safe.
   pure subroutine add(self, z, f, delta, kept, place)
      class(convex_model), intent(inout) :: self
      real(dp), intent(in) :: z(:), f, delta
      integer, intent(in) :: kept(:) !! columns that must stay
      integer, intent(out) :: place  !! the new point's column
      type(candidate) :: point
      real(dp) :: d(size(z)), leaving

      place = 0
      if (.not. self%stale) then
         d = (z - self%z(:, self%centre))/self%unit
         call self%q%examine(d, point)
         place = choose_place(self, point, delta, kept)
      end if
      if (place == 0) then
         call self%add_afresh(reshape(z, [size(z), 1]), [f])
         place = size(self%f)
         return
      end if
      call self%q%insert(place, d, f, point)
      self%updates = self%updates + 1
      if (place > size(self%f)) then
         self%z = reshape([self%z, z], [size(z), place])
         self%f = [self%f, f]
      else
         leaving = abs(self%f(place) - f)
         self%z(:, place) = z
         self%f(place) = f
         self%stale = leaving > outlier*maxval(abs(self%f - f))
      end if
   end subroutine add

   !> A new column while there is room, or else that of the point with the largest sigma (3.23),
   !> weighted by its distance. Zero if no update is safe.
   pure integer function choose_place(self, point, delta, kept) result(place)
      type(convex_model), intent(in) :: self
      type(candidate), intent(in) :: point
      real(dp), intent(in) :: delta
      integer, intent(in) :: kept(:)
      real(dp) :: sigma(self%q%m)

      place = self%q%m + 1
      if (place <= self%q%capacity .and. point%beta > least_pivot*point%beta_size) return
      call self%q%inverse%denominators(point, sigma)
      sigma(kept) = 0
      sigma(self%centre) = 0
      where (.not. sigma > least_pivot) sigma = 0
      place = maxloc(sigma*max(1.0_dp, self%q%squared_distances()*(self%length/delta)**2)**3, 1)
      if (.not. sigma(max(1, place)) > 0) place = 0
   end function choose_place

   !> Leave points for the next factorization to choose from. Those that failed are passed over.
   pure subroutine add_afresh(self, z, f)
      class(convex_model), intent(inout) :: self
      real(dp), intent(in) :: z(:, :), f(:)
      integer :: j

      associate (finite => pack([(j, j=1, size(f))], is_finite(f)))
         self%z = reshape([self%z, z(:, finite)], [size(z, 1), size(self%f) + size(finite)])
         self%f = [self%f, f(finite)]
      end associate
      self%stale = .true.
   end subroutine add_afresh

   pure subroutine move_centre(self, place)
      class(convex_model), intent(inout) :: self
      integer, intent(in) :: place

      self%centre = place
      if (.not. self%stale) call self%q%move_centre(place)
   end subroutine move_centre

   !> Keep only the iterate and the Hessian.
   pure subroutine forget_points(self)
      class(convex_model), intent(inout) :: self

      call keep(self, [self%centre])
      self%stale = .true.
   end subroutine forget_points

   pure subroutine keep(self, columns)
      type(convex_model), intent(inout) :: self
      integer, intent(in) :: columns(:) !! the iterate's among them

      self%z = self%z(:, columns)
      self%f = self%f(columns)
      self%centre = findloc(columns, self%centre, 1)
   end subroutine keep

   !> The step to z in radii, divided by its squared length if that exceeds one: Taylor's remainder
   !> grows as the square, so this is what z tells of the gradient for each unit of error.
   pure function leverage(self, z, delta) result(w)
      class(convex_model), intent(in) :: self
      real(dp), intent(in) :: z(:), delta
      real(dp) :: w(size(z))

      w = (z - self%z(:, self%centre))/min(delta, self%widths/2)
      w = w/max(1.0_dp, sum(((z - self%z(:, self%centre))/delta)**2))
   end function leverage

   !> Choose points by QR with column pivoting on their leverages, while the pivot is large enough.
   pure subroutine spanning_points(self, delta, threshold, basis, members)
      class(convex_model), intent(in) :: self
      real(dp), intent(in) :: delta, threshold
      type(orthogonal_basis), intent(inout) :: basis
      integer, intent(out) :: members(:) !! the first basis%size are set
      real(dp), allocatable :: w(:, :)
      real(dp) :: remaining(size(self%f)), along(size(self%f))
      integer :: j, k
      logical :: accepted

      allocate (w, mold=self%z)
      do j = 1, size(self%f)
         w(:, j) = self%leverage(self%z(:, j), delta)
      end do
      remaining = sum(w**2, 1)
      call basis%reset(size(members))
      do k = 1, size(members)
         members(k) = maxloc(remaining, 1)
         call basis%append(w(:, members(k)), threshold, accepted)
         if (.not. accepted) return
         call transposed_product(w, basis%q(:, k), along)
         remaining = remaining - along**2
         remaining(members(k)) = -infinity
      end do
   end subroutine spanning_points

   !> Make q ready for a step from the iterate, with a Hessian that meets H3.
   pure subroutine fit(self, delta, members)
      class(convex_model), intent(inout) :: self
      real(dp), intent(in) :: delta
      integer, intent(in) :: members(:) !! n points that span the ball, which q will interpolate
      integer :: simplex(size(members)), j

      simplex = members
      if (.not. self%stale) then
         self%stale = max(delta/self%length, self%length/delta) > max_drift &
                      .or. norm(self%q%points(:, self%centre)) > max_drift*delta/self%length &
                      .or. self%updates > 2*self%q%capacity
      end if
      if (self%stale) then
         call factorize(self, delta, simplex)
         simplex = [(j + 1, j=1, size(simplex))]
      end if
      call self%q%make_explicit()
      self%curvature = norm2(self%q%explicit)
      if (self%curvature_bound <= 0) then
         self%curvature_bound = curvature_range*(self%curvature + norm2(self%q%gradient)) &
                                /self%length**2
      end if
      if (self%curvature/self%length**2 <= self%curvature_bound) return
      call keep(self, [self%centre, simplex])
      self%q%explicit = 0
      self%curvature = 0
      call factorize(self, delta, [(j + 1, j=1, size(simplex))])
   end subroutine fit

   !> Build W's inverse about the iterate, from a simplex and then the nearest points that add to
   !> it, and change the Hessian as little as they allow.
   pure subroutine factorize(self, delta, simplex)
      type(convex_model), intent(inout) :: self
      real(dp), intent(in) :: delta
      integer, intent(in) :: simplex(:)
      real(dp), allocatable :: hessian(:, :)
      real(dp) :: ratio(size(simplex)), needed
      integer :: j

      call self%q%make_explicit()
      ratio = min(delta, 2*self%widths)/self%unit
      allocate (hessian, mold=self%q%explicit)
      do j = 1, size(ratio)
         hessian(:, j) = self%q%explicit(:, j)*ratio*ratio(j)
      end do
      self%unit(:) = min(delta, 2*self%widths)
      self%length = delta
      call choose_points(self, simplex)
      self%stale = .false.
      self%updates = 0

      self%q%explicit = 0
      call interpolate(self%q)
      needed = norm2(self%q%explicit)
      if (.not. all(is_finite(hessian))) return
      ! Fewer than 2n + 1 points cannot show that the curvature has gone.
      if (self%q%m > 2*self%q%n .and. norm2(hessian) > excess_curvature*needed) return
      self%q%explicit(:, :) = hessian
      call interpolate(self%q)
   end subroutine factorize

   pure subroutine choose_points(self, simplex)
      type(convex_model), intent(inout) :: self
      integer, intent(in) :: simplex(:)
      type(orthogonal_basis) :: basis
      type(candidate) :: point
      real(dp), allocatable :: u(:, :)
      real(dp) :: distances(size(self%f))
      integer :: columns(self%q%capacity), order(size(self%f)), j
      logical :: accepted

      allocate (u, mold=self%z)
      do j = 1, size(self%f)
         u(:, j) = (self%z(:, j) - self%z(:, self%centre))/self%unit
         distances(j) = norm(u(:, j))
      end do
      associate (q => self%q, n => self%q%n)
         q%m = n + 1
         q%centre = 1
         q%base(:) = self%z(:, self%centre)
         columns(:q%m) = [self%centre, simplex]
         q%points(:, :q%m) = u(:, columns(:q%m))
         call basis%reset(n)
         do j = 2, q%m
            call basis%append(q%points(:, j), 0.0_dp, accepted)
         end do
         call q%inverse%of_simplex(q%points, basis)
         distances(columns(:q%m)) = infinity
         order = ascending(distances)
         do j = 1, size(order)
            if (q%m == q%capacity .or. distances(order(j)) > max_distance) exit
            call q%examine(u(:, order(j)), point)
            if (.not. point%beta > least_pivot*max(point%beta_size, least_pivot)) cycle
            call q%inverse%append(point)
            q%m = q%m + 1
            q%points(:, q%m) = u(:, order(j))
            columns(q%m) = order(j)
         end do
      end associate
      call keep(self, columns(:self%q%m))
      self%q%values(:self%q%m) = self%f
   end subroutine choose_points

   !> Fit the values from the present Hessian. The second pass removes the first one's rounding.
   pure subroutine interpolate(q)
      type(interpolation_model), intent(inout) :: q
      real(dp) :: residuals(q%m)
      integer :: pass, j

      q%gradient = 0
      do pass = 1, 2
         do j = 1, q%m
            residuals(j) = (q%values(j) - q%values(1)) - q%change(q%points(:, j))
         end do
         call q%correct(residuals)
         call q%make_explicit()
      end do
   end subroutine interpolate

end module trdf_convex_model
