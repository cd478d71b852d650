!> References by dense linear algebra, which share no code with the library.
module dense
   use trdf_kinds, only: dp
   use trdf_quadratic, only: quadratic
   use checks, only: random_matrix, random_vector
   implicit none(type, external)
   private
   public :: dense_quadratic, random_quadratic, identity, outer, inverse, eigenvalues, kkt_matrix, &
             cone_distance

   type, extends(quadratic) :: dense_quadratic
      real(dp), allocatable :: hessian(:, :)
   contains
      procedure :: times
   end type dense_quadratic

   interface
      subroutine dgesv(n, nrhs, a, lda, ipiv, b, ldb, info)
         import :: dp
         implicit none(type, external)
         integer, intent(in) :: n, nrhs, lda, ldb
         real(dp), intent(inout) :: a(lda, n), b(ldb, nrhs)
         integer, intent(out) :: ipiv(n), info
      end subroutine dgesv

      subroutine dgels(trans, m, n, nrhs, a, lda, b, ldb, work, lwork, info)
         import :: dp
         implicit none(type, external)
         character(len=1), intent(in) :: trans
         integer, intent(in) :: m, n, nrhs, lda, ldb, lwork
         real(dp), intent(inout) :: a(lda, n), b(ldb, nrhs)
         real(dp), intent(out) :: work(lwork)
         integer, intent(out) :: info
      end subroutine dgels

      subroutine dsterf(n, d, e, info)
         import :: dp
         implicit none(type, external)
         integer, intent(in) :: n
         real(dp), intent(inout) :: d(n), e(n - 1)
         integer, intent(out) :: info
      end subroutine dsterf

      subroutine dsytd2(uplo, n, a, lda, d, e, tau, info)
         import :: dp
         implicit none(type, external)
         character(len=1), intent(in) :: uplo
         integer, intent(in) :: n, lda
         real(dp), intent(inout) :: a(lda, n)
         real(dp), intent(out) :: d(n), e(n - 1), tau(n - 1)
         integer, intent(out) :: info
      end subroutine dsytd2
   end interface

contains

   pure subroutine times(self, v, hv)
      class(dense_quadratic), intent(in) :: self
      real(dp), intent(in), contiguous :: v(:)
      real(dp), intent(out), contiguous :: hv(:)

      hv = matmul(self%hessian, v)
   end subroutine times

   !> Of order one: strictly convex, or else with curvature of either sign.
   subroutine random_quadratic(n, convex, q)
      integer, intent(in) :: n
      logical, intent(in) :: convex
      type(dense_quadratic), intent(out) :: q
      real(dp) :: a(n, n)

      a = random_matrix(n, n)/sqrt(real(n, dp))
      allocate (q%gradient(n), q%hessian(n, n))
      q%gradient(:) = random_vector(n)
      q%hessian(:, :) = a + transpose(a)
      if (convex) q%hessian(:, :) = 3*matmul(a, transpose(a)) + identity(n)/20
   end subroutine random_quadratic

   pure function identity(n) result(a)
      integer, intent(in) :: n
      real(dp) :: a(n, n)
      integer :: i

      a = 0
      do i = 1, n
         a(i, i) = 1
      end do
   end function identity

   pure function outer(x, y) result(a)
      real(dp), intent(in) :: x(:), y(:)
      real(dp) :: a(size(x), size(y))

      a = spread(x, 2, size(y))*spread(y, 1, size(x))
   end function outer

   function inverse(a) result(b)
      real(dp), intent(in) :: a(:, :)
      real(dp) :: b(size(a, 1), size(a, 1)), factors(size(a, 1), size(a, 1))
      integer :: pivots(size(a, 1)), n, info

      n = size(a, 1)
      factors = a
      b = identity(n)
      call dgesv(n, n, factors, n, pivots, b, n, info)
      if (info /= 0) error stop "the reference matrix is singular"
   end function inverse

   !> Of a symmetric matrix, in ascending order.
   function eigenvalues(a) result(values)
      real(dp), intent(in) :: a(:, :)
      real(dp) :: values(size(a, 1)), off(size(a, 1)), tau(size(a, 1)), work(size(a, 1), size(a, 1))
      integer :: info

      work = a
      call dsytd2("L", size(values), work, size(values), values, off, tau, info)
      call dsterf(size(values), values, off, info)
      if (info /= 0) error stop "the reference eigenvalues did not converge"
   end function eigenvalues

   !> W of (3.17): a row for each point, one for the constant, and one for each variable.
   pure function kkt_matrix(points) result(w)
      real(dp), intent(in) :: points(:, :)
      real(dp) :: w(sum(shape(points)) + 1, sum(shape(points)) + 1)
      integer :: m

      m = size(points, 2)
      w = 0
      w(:m, :m) = matmul(transpose(points), points)**2/2
      w(m + 1, :m) = 1
      w(m + 2:, :m) = points
      w(:m, m + 1:) = transpose(w(m + 1:, :m))
   end function kkt_matrix

   !> The distance from g to the nonnegative combinations of the chosen columns, by Lawson and
   !> Hanson's method. For a gradient and the active inward normals, it is the KKT residual.
   real(dp) function cone_distance(g, columns, chosen)
      real(dp), intent(in) :: g(:), columns(:, :)
      logical, intent(in) :: chosen(:)
      real(dp), dimension(size(chosen)) :: x, aim, pull, ratios
      logical :: used(size(chosen))
      integer :: iteration, j

      x = 0
      used = .false.
      do iteration = 1, 10*size(chosen)
         pull = matmul(g - matmul(columns, x), columns)
         j = maxloc(pull, 1, chosen .and. .not. used .and. pull > 1.0e-12_dp*norm2(g))
         if (j == 0 .or. count(used) == size(g)) exit
         used(j) = .true.
         do
            aim = least_squares(columns, used, g)
            if (.not. any(used .and. aim <= 0)) exit
            ratios = x/max(x - aim, tiny(x))
            j = minloc(ratios, 1, used .and. aim <= 0)
            x = max(0.0_dp, x + ratios(j)*(aim - x))
            used(j) = .false.
         end do
         x = aim
      end do
      cone_distance = norm2(g - matmul(columns, x))
   end function cone_distance

   function least_squares(columns, used, b) result(x)
      real(dp), intent(in) :: columns(:, :), b(:)
      logical, intent(in) :: used(:)
      real(dp) :: x(size(used)), a(size(b), count(used)), solution(size(b)), work(2*size(b))
      integer :: j, info

      a = columns(:, pack([(j, j=1, size(used))], used))
      solution = b
      call dgels("N", size(b), size(a, 2), 1, a, size(b), solution, size(b), work, size(work), info)
      x = unpack(solution, used, 0.0_dp)
   end function least_squares

end module dense
