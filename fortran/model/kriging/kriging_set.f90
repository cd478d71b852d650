!> The points that kriging models rest on, and their factored covariance. Nothing here depends on a
!> value, so one set serves any number of models.
!>
!> A function is taken for its Taylor series about a base point, with random coefficients. For
!> offsets x and x' from the base, and t = F x . F x' in a frame F, the terms beyond the linear ones
!> have the covariance psi(t) + q(x) . q(x'), with q(x) a multiple of the squares of x, and
!> psi(t) = t^2 (1 + b t + 2 (b t)^2 + 4 (b t)^3). With the bend b = 0 this is Powell's
!> least-Frobenius interpolation. With b > 0, the higher terms take up what far points add to a
!> quadratic, so the set may hold more points than a quadratic has coefficients.
!>
!> A value may have noise, whose variance is the nugget. The base's is in every change from it.
module trdf_kriging_set
   use trdf_kinds, only: dp
   use trdf_interrupt, only: interrupt
   use trdf_linalg, only: add_product, transposed_product, solve_triangular, identity, dot
   use trdf_metric, only: following_metric
   implicit none(type, external)
   private
   public :: kriging_set, outlook, degree

   integer, parameter :: degree = 5 !! of psi
   !> Times n. Most Hessians are largest on the diagonal, and this lets it learn first.
   real(dp), parameter :: diagonal_emphasis = 6
   !> The slopes are unknown, but for this many steps' worth of curvature. Only a direction that no
   !> point spans feels the limit, and keeps its last slope.
   real(dp), parameter :: slope_doubt = 1.0e3_dp
   real(dp), parameter :: jitter = 1.0e-12_dp !! of a point's variance: less is lost to rounding

   !> A point as the set sees it.
   type :: outlook
      real(dp), allocatable :: x(:)          !! from the base
      real(dp), allocatable :: covariance(:) !! with each point
      !> The part of each point's value in the prediction; the base's comes first.
      real(dp), allocatable :: lagrange(:)
      real(dp), allocatable :: tilt(:)       !! of the slopes, for a miss as large as the variance
      real(dp) :: variance = 0               !! of the prediction
      !> F x; its columns of C and of B, the latter undivided; and that with R^T divided out.
      real(dp), allocatable, private :: u(:), column(:), row(:), doubt(:)
      real(dp), private :: pivot = 0
   end type outlook

   type :: kriging_set
      integer :: n = 0, m = 0 !! the base is point zero
      real(dp), allocatable :: x(:, :)      !! each point's offset
      real(dp), allocatable :: images(:, :) !! F^T F x
      real(dp), allocatable :: frame(:, :)  !! F, in which a typical step has length one
      real(dp), allocatable :: axes(:)      !! q(x) = axes x^2
      real(dp), allocatable :: squares(:, :) !! q of each point
      real(dp) :: psi(2:degree) = 0         !! its coefficients
      real(dp) :: nugget = 0
      type(interrupt) :: watch
      !> The covariance is C^T C. The linear terms F x, with C divided out, are the columns of B,
      !> and R^T R = B B^T + I/slope_doubt^2.
      real(dp), allocatable, private :: c(:, :), b(:, :), r(:, :), u(:, :)
   contains
      procedure :: reserve
      procedure :: set_frame
      procedure :: factor
      procedure :: examine
      procedure :: append
      procedure :: rank
      procedure :: solve
      procedure :: variance
      procedure :: log_determinant
   end type kriging_set

contains

   subroutine reserve(self, n, room, watch)
      class(kriging_set), intent(out) :: self
      integer, intent(in) :: n, room
      type(interrupt), intent(in), optional :: watch

      self%n = n
      if (present(watch)) self%watch = watch
      allocate (self%x(n, 0:room), self%images(n, room), self%squares(n, room), self%u(n, room), &
                self%c(room, room), self%b(n, room), self%r(n, n))
      self%x(:, 0) = 0
   end subroutine reserve

   !> Take these points. They must then be factored.
   pure subroutine set_frame(self, metric, unit, x, u)
      class(kriging_set), intent(inout) :: self
      type(following_metric), intent(in) :: metric
      real(dp), intent(in) :: unit !! a typical step's length in the metric
      real(dp), intent(in) :: x(:, :), u(:, :) !! the offsets, and those in the metric's frame
      integer :: j

      self%m = size(x, 2)
      self%frame = metric%frame/unit
      self%axes = sqrt(diagonal_emphasis*self%n)/(unit**2*sum(metric%inverse**2, dim=2))
      do j = 1, self%m
         if (self%watch%raised()) return
         self%x(:, j) = x(:, j)
         self%u(:, j) = u(:, j)/unit
         self%squares(:, j) = self%axes*x(:, j)**2
         call transposed_product(self%frame, self%u(:, j), self%images(:, j))
      end do
   end subroutine set_frame

   !> This is the only work that is cubic in m.
   pure subroutine factor(self, bend, nugget)
      class(kriging_set), intent(inout) :: self
      real(dp), intent(in) :: bend, nugget
      real(dp) :: column(self%m), row(self%n), pivot
      integer :: j

      self%psi = [1.0_dp, bend, 2*bend**2, 4*bend**3]
      self%nugget = nugget
      self%r(:, :) = identity(self%n)/slope_doubt
      do j = 1, self%m
         if (self%watch%raised()) return
         call covariances(self, self%u(:, j), self%squares(:, j), column(:j - 1), pivot)
         call eliminate(self, self%u(:, j), column(:j - 1), row, pivot)
         call border(self, column(:j - 1), row, pivot)
      end do
   end subroutine factor

   elemental real(dp) function psi_of(self, t)
      type(kriging_set), intent(in) :: self
      real(dp), intent(in) :: t

      psi_of = t**2*(self%psi(2) + t*(self%psi(3) + t*(self%psi(4) + t*self%psi(5))))
   end function psi_of

   !> Of the point u with the first points, and with itself.
   pure subroutine covariances(self, u, squares, column, own)
      type(kriging_set), intent(in) :: self
      real(dp), intent(in), contiguous :: u(:), squares(:)
      real(dp), intent(out), contiguous :: column(:)
      real(dp), intent(out) :: own
      real(dp) :: t(size(column))

      call transposed_product(self%u, u, t)
      call transposed_product(self%squares, squares, column)
      column = column + psi_of(self, t) + self%nugget
      own = psi_of(self, dot(u, u)) + dot(squares, squares) + 2*self%nugget
   end subroutine covariances

   !> Turn a point's covariances into its column of C, and find what the others leave of it.
   pure subroutine eliminate(self, u, column, row, pivot)
      type(kriging_set), intent(in) :: self
      real(dp), intent(in) :: u(:)
      real(dp), intent(inout), contiguous :: column(:)
      real(dp), intent(out), contiguous :: row(:) !! of its linear terms
      real(dp), intent(inout) :: pivot            !! of its variance

      call solve_triangular(self%c, column, transposed=.true.)
      pivot = max(0.0_dp, pivot - dot(column, column)) + jitter*pivot + tiny(pivot)
      row = u
      call add_product(-1.0_dp, self%b, column, row)
   end subroutine eliminate

   !> Add a point to the factors. Givens rotations keep R triangular.
   pure subroutine border(self, column, row, pivot)
      type(kriging_set), intent(inout) :: self
      real(dp), intent(in) :: column(:), row(:), pivot
      real(dp) :: cosines(size(row)), sines(size(row)), v, above
      integer :: i, j

      j = size(column) + 1
      self%c(:j - 1, j) = column
      self%c(j, j) = sqrt(pivot)
      self%b(:, j) = row/self%c(j, j)
      associate (new => self%b(:, j), r => self%r)
         do j = 1, size(row)
            v = new(j)
            do i = 1, j - 1
               above = r(i, j)
               r(i, j) = cosines(i)*above + sines(i)*v
               v = cosines(i)*v - sines(i)*above
            end do
            above = sqrt(r(j, j)**2 + v**2)
            cosines(j) = r(j, j)/above
            sines(j) = v/above
            r(j, j) = above
         end do
      end associate
   end subroutine border

   !> How the set sees the point at offset x.
   pure subroutine examine(self, x, point)
      class(kriging_set), intent(in) :: self
      real(dp), intent(in), contiguous :: x(:)
      type(outlook), intent(inout) :: point
      real(dp) :: tilt(self%n)

      if (.not. allocated(point%x)) then
         allocate (point%x(self%n), point%u(self%n), point%row(self%n), point%tilt(self%n), &
                   point%doubt(self%n), point%covariance(size(self%c, 1)), &
                   point%column(size(self%c, 1)), point%lagrange(0:size(self%c, 1)))
      end if
      point%x(:) = x
      point%u = 0
      call add_product(1.0_dp, self%frame, x, point%u)
      associate (column => point%column(:self%m), lagrange => point%lagrange(1:self%m))
         call covariances(self, point%u, self%axes*x**2, column, point%pivot)
         point%covariance(:self%m) = column
         call eliminate(self, point%u, column, point%row, point%pivot)
         tilt = point%row
         call solve_triangular(self%r, tilt, transposed=.true.)
         point%doubt(:) = tilt
         point%variance = point%pivot + dot(tilt, tilt)
         call solve_triangular(self%r, tilt, transposed=.false.)
         call transposed_product(self%frame, tilt, point%tilt)
         call transposed_product(self%b, tilt, lagrange)
         lagrange = lagrange + column
         call solve_triangular(self%c, lagrange, transposed=.false.)
         point%lagrange(0) = 1 - sum(lagrange)
      end associate
   end subroutine examine

   !> The order in which points at these offsets tell most: each has the largest variance that
   !> those before it leave. This is Cholesky's factorization with pivoting.
   pure subroutine rank(self, x, given, order)
      class(kriging_set), intent(in) :: self
      real(dp), intent(in), contiguous :: x(:, :)
      integer, intent(in) :: given     !! so many of the first points keep their places
      integer, intent(out) :: order(:) !! as many as are wanted
      type(outlook), allocatable :: points(:)
      real(dp), allocatable :: factor(:, :)
      real(dp) :: variances(size(x, 2))
      logical :: is_left(size(x, 2))
      integer :: i, k

      allocate (points(size(x, 2)), factor(size(x, 2), size(order)))
      order = [(k, k=1, size(order))]
      do i = 1, size(points)
         if (self%watch%raised()) return
         call self%examine(x(:, i), points(i))
      end do
      variances = points%variance
      is_left = .true.
      do k = 1, size(order)
         if (self%watch%raised()) return
         if (k > given) order(k) = maxloc(variances, 1, is_left)
         is_left(order(k)) = .false.
         associate (chosen => points(order(k)), m => self%m)
            do i = 1, size(points)
               factor(i, k) = psi_of(self, dot(chosen%u, points(i)%u)) + self%nugget &
                              + sum((self%axes*chosen%x*points(i)%x)**2) &
                              - dot(chosen%column(:m), points(i)%column(:m)) &
                              + dot(chosen%doubt, points(i)%doubt)
            end do
            call add_product(-1.0_dp, factor, factor(order(k), :k - 1), factor(:, k))
            factor(:, k) = factor(:, k)/sqrt(max(variances(order(k)), sqrt(jitter)*chosen%variance))
         end associate
         variances = variances - factor(:, k)**2
      end do
   end subroutine rank

   !> There must be room.
   pure subroutine append(self, point)
      class(kriging_set), intent(inout) :: self
      type(outlook), intent(in) :: point

      call border(self, point%column(:self%m), point%row, point%pivot)
      self%m = self%m + 1
      self%x(:, self%m) = point%x
      self%u(:, self%m) = point%u
      self%squares(:, self%m) = self%axes*point%x**2
      call transposed_product(self%frame, point%u, self%images(:, self%m))
   end subroutine append

   !> The most likely function with these changes from the base: slopes . x, plus the sum of each
   !> weight times its point's covariance with x.
   pure subroutine solve(self, changes, weights, slopes)
      class(kriging_set), intent(in) :: self
      real(dp), intent(in) :: changes(:)
      real(dp), intent(out), contiguous :: weights(:), slopes(:)
      real(dp) :: tilt(self%n)

      call fit_slopes(self, changes, weights, tilt)
      call solve_triangular(self%c, weights, transposed=.false.)
      call transposed_product(self%frame, tilt, slopes)
   end subroutine solve

   !> Generalized least squares by the seminormal equations, which want one correction.
   pure subroutine fit_slopes(self, changes, rest, tilt)
      type(kriging_set), intent(in) :: self
      real(dp), intent(in) :: changes(:)
      real(dp), intent(out), contiguous :: rest(:), tilt(:)
      real(dp) :: correction(self%n), fitted(self%m)
      integer :: pass

      rest = changes
      call solve_triangular(self%c, rest, transposed=.true.)
      tilt = 0
      do pass = 1, 2
         correction = -tilt/slope_doubt**2
         call add_product(1.0_dp, self%b, rest, correction)
         call solve_triangular(self%r, correction, transposed=.true.)
         call solve_triangular(self%r, correction, transposed=.false.)
         call transposed_product(self%b, correction, fitted)
         rest = rest - fitted
         tilt = tilt + correction
      end do
   end subroutine fit_slopes

   !> The likeliest variance of the coefficients of a function with these changes. The slopes take
   !> n of the degrees of freedom, so m must be larger.
   pure real(dp) function variance(self, changes)
      class(kriging_set), intent(in) :: self
      real(dp), intent(in) :: changes(:)
      real(dp) :: rest(self%m), tilt(self%n)

      call fit_slopes(self, changes, rest, tilt)
      variance = (dot(rest, rest) + dot(tilt, tilt)/slope_doubt**2)/(self%m - self%n) + tiny(rest)
   end function variance

   !> Of the factors C and R together.
   pure real(dp) function log_determinant(self)
      class(kriging_set), intent(in) :: self
      integer :: j

      log_determinant = sum([(log(self%c(j, j)), j=1, self%m)]) &
                        + sum([(log(self%r(j, j)), j=1, self%n)])
   end function log_determinant

end module trdf_kriging_set
