!> A quadratic that interpolates f on a set of points, and changes its Hessian by the least
!> Frobenius norm (4.3) when the set changes.
module trdf_interpolation
   use trdf_kinds, only: dp
   use trdf_inverse, only: kkt_inverse, candidate
   use trdf_linalg, only: add_product, transposed_product, add_outer
   use trdf_quadratic, only: quadratic
   use trdf_stencil, only: stencil_offsets, stencil_pair
   implicit none(type, external)
   private
   public :: interpolation_model

   integer, parameter :: few_variables = 60

   !> The inherited gradient is taken at the centre. The Hessian is (3.27): an explicit matrix plus
   !> the sum of weights(j) y(j) y(j)^T.
   type, extends(quadratic) :: interpolation_model
      integer :: n = 0, m = 0, capacity = 0
      integer :: centre = 1                 !! the point that steps start from
      real(dp), allocatable :: base(:)
      real(dp), allocatable :: points(:, :) !! y(j), relative to the base
      real(dp), allocatable :: values(:)
      real(dp), allocatable :: explicit(:, :), weights(:)
      type(kkt_inverse) :: inverse
   contains
      procedure :: reserve
      procedure :: from_stencil
      procedure :: times
      procedure :: examine
      procedure :: insert
      procedure :: move_centre
      procedure :: correct
      procedure :: forget_hessian
      procedure :: make_explicit
      procedure :: prepare_products
      procedure :: squared_distances
      procedure :: diagonal
      procedure :: spread => value_spread
   end type interpolation_model

contains

   subroutine reserve(self, n, capacity)
      class(interpolation_model), intent(out) :: self
      integer, intent(in) :: n, capacity

      self%n = n
      self%capacity = capacity
      allocate (self%points(n, capacity), self%values(capacity))
      allocate (self%gradient(n), self%base(n), self%explicit(n, n), self%weights(capacity), &
                source=0.0_dp)
      call self%inverse%reserve(n, capacity)
   end subroutine reserve

   !> The closed form of Theorem 4.1.
   pure subroutine from_stencil(self, centre, spacing, f)
      class(interpolation_model), intent(inout) :: self
      real(dp), intent(in) :: centre(:), spacing
      real(dp), intent(in) :: f(:) !! at the points of stencil_offsets
      integer :: n, j, u, v

      n = self%n
      self%m = size(f)
      self%centre = 1
      self%base(:) = centre
      self%values(:self%m) = f
      call stencil_offsets(spacing, self%points(:, :self%m))
      call self%inverse%of_stencil(self%m, spacing)
      self%weights = 0
      self%explicit = 0
      do j = 1, n
         self%gradient(j) = (f(1 + j) - f(1 + n + j))/(2*spacing)
         self%explicit(j, j) = ((f(1 + j) - f(1)) + (f(1 + n + j) - f(1)))/spacing**2
      end do
      do j = 2*n + 2, self%m
         call stencil_pair(n, j, u, v)
         self%explicit(u, v) = ((f(j) - f(1 + u)) - (f(1 + v) - f(1)))/spacing**2
         self%explicit(v, u) = self%explicit(u, v)
      end do
   end subroutine from_stencil

   pure subroutine times(self, v, hv)
      class(interpolation_model), intent(in) :: self
      real(dp), intent(in), contiguous :: v(:)
      real(dp), intent(out), contiguous :: hv(:)

      call transposed_product(self%explicit, v, hv)
      associate (weights => self%weights(:self%m))
         if (any(abs(weights) > 0)) call add_implicit(self%points, weights, v, hv)
      end associate
   end subroutine times

   !> Add the sum of weights(j) y(j) y(j)^T v to hv.
   pure subroutine add_implicit(points, weights, v, hv)
      real(dp), intent(in), contiguous :: points(:, :), weights(:), v(:)
      real(dp), intent(inout), contiguous :: hv(:)
      real(dp) :: along(size(weights))

      call transposed_product(points, v, along)
      along = along*weights
      call add_product(1.0_dp, points, along, hv)
   end subroutine add_implicit

   !> How the set sees the point at step d from the centre.
   pure subroutine examine(self, d, point)
      class(interpolation_model), intent(in) :: self
      real(dp), intent(in), contiguous :: d(:)
      type(candidate), intent(inout) :: point

      call self%inverse%examine(self%points, self%centre, d, point)
   end subroutine examine

   !> Interpolate f at step d from the centre, in place t: that of any point but the centre, or
   !> m + 1 to enlarge the set.
   pure subroutine insert(self, t, d, f, point)
      class(interpolation_model), intent(inout) :: self
      integer, intent(in) :: t
      real(dp), intent(in), contiguous :: d(:)
      real(dp), intent(in) :: f
      type(candidate), intent(in) :: point !! from examine(d)
      real(dp) :: residuals(max(t, self%m))

      residuals = 0
      residuals(t) = (f - self%values(self%centre)) - self%change(d)
      if (t > self%m) then
         call self%inverse%append(point)
         self%m = t
      else
         call self%inverse%replace(t, point)
         call add_outer(self%weights(t), self%points(:, t), self%points(:, t), self%explicit)
      end if
      self%weights(t) = 0
      self%points(:, t) = self%points(:, self%centre) + d
      self%values(t) = f
      call self%correct(residuals)
   end subroutine insert

   !> Add the least-norm quadratic that has these values at the points.
   pure subroutine correct(self, residuals)
      class(interpolation_model), intent(inout) :: self
      real(dp), intent(in), contiguous :: residuals(:)
      real(dp) :: weights(self%m), gradient(self%n), extra(self%n)
      integer :: j

      call self%inverse%lagrange_weights(residuals, weights, gradient)
      call add_implicit(self%points, weights, self%points(:, self%centre), gradient)
      if (self%inverse%emphasis > 0) then
         extra = 0
         do j = 1, self%m
            extra = extra + (self%inverse%emphasis*weights(j))*self%points(:, j)**2
         end do
         do j = 1, self%n
            self%explicit(j, j) = self%explicit(j, j) + extra(j)
         end do
         gradient = gradient + extra*self%points(:, self%centre)
      end if
      self%gradient(:) = self%gradient + gradient
      self%weights(:self%m) = self%weights(:self%m) + weights
   end subroutine correct

   pure subroutine move_centre(self, t)
      class(interpolation_model), intent(inout) :: self
      integer, intent(in) :: t
      real(dp) :: d(self%n), hd(self%n)

      d = self%points(:, t) - self%points(:, self%centre)
      call self%times(d, hd)
      self%gradient(:) = self%gradient + hd
      self%centre = t
   end subroutine move_centre

   !> Become the interpolant with the least Hessian: Powell's reset (3.34).
   pure subroutine forget_hessian(self)
      class(interpolation_model), intent(inout) :: self

      self%gradient = 0
      self%explicit = 0
      self%weights = 0
      call self%correct(self%values(:self%m) - self%values(self%centre))
   end subroutine forget_hessian

   !> With few variables a subproblem makes so many products that forming the matrix pays.
   pure subroutine prepare_products(self)
      class(interpolation_model), intent(inout) :: self

      if (self%n <= few_variables) call self%make_explicit()
   end subroutine prepare_products

   !> Move the implicit part of the Hessian into the matrix, so that the points may change.
   pure subroutine make_explicit(self)
      class(interpolation_model), intent(inout) :: self
      integer :: j

      do j = 1, self%m
         if (abs(self%weights(j)) <= 0) cycle
         call add_outer(self%weights(j), self%points(:, j), self%points(:, j), self%explicit)
      end do
      self%weights = 0
   end subroutine make_explicit

   !> The Hessian's diagonal.
   pure function diagonal(self)
      class(interpolation_model), intent(in) :: self
      real(dp) :: diagonal(self%n)
      integer :: j

      do j = 1, self%n
         diagonal(j) = self%explicit(j, j)
      end do
      do j = 1, self%m
         diagonal = diagonal + self%weights(j)*self%points(:, j)**2
      end do
   end function diagonal

   !> How far the values lie from the centre's, at most.
   pure real(dp) function value_spread(self)
      class(interpolation_model), intent(in) :: self

      value_spread = maxval(abs(self%values(:self%m) - self%values(self%centre)))
   end function value_spread

   !> The squared distance of each point from the point at step d from the centre.
   pure function squared_distances(self, d) result(squares)
      class(interpolation_model), intent(in) :: self
      real(dp), intent(in), optional :: d(:)
      real(dp) :: squares(self%m), origin(self%n)
      integer :: j

      origin = self%points(:, self%centre)
      if (present(d)) origin = origin + d
      do j = 1, self%m
         squares(j) = sum((self%points(:, j) - origin)**2)
      end do
   end function squared_distances

end module trdf_interpolation
