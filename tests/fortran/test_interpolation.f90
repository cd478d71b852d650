!> The model through long sequences of updates: it interpolates, and each change of its Hessian is
!> the least one, as a dense solution of (3.16) finds it.
program test_interpolation
   use trdf_kinds, only: dp
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_stencil, only: stencil_offsets
   use checks, only: begin, check_small, finish, pick, random_vector
   use dense, only: dense_quadratic, random_quadratic, identity, inverse, kkt_matrix
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 3, 6, 10], updates = 1000
   real(dp), parameter :: spacing = 0.5_dp
   integer :: k, n, full

   do k = 1, size(sizes)
      n = sizes(k)
      full = (n + 1)*(n + 2)/2
      call long_sequence(n, 2*n + 1, 2*n + 1)
      call long_sequence(n, 2*n + 1, (2*n + 1 + full)/2)
      call long_sequence(n, full, full)
      call learns_a_quadratic(n, 2*n + 1)
      call learns_a_quadratic(n, full)
   end do
   call finish()

contains

   !> q, plus a part that no quadratic fits.
   real(dp) function objective(q, roughness, x)
      type(dense_quadratic), intent(in) :: q
      real(dp), intent(in) :: roughness, x(:)

      objective = sum(x*(q%gradient + matmul(q%hessian, x)/2)) + roughness*exp(sin(3*sum(x)))
   end function objective

   subroutine long_sequence(n, first, capacity)
      integer, intent(in) :: n, first, capacity
      type(interpolation_model) :: model
      type(dense_quadratic) :: q
      real(dp) :: before(n, n)
      integer :: update

      call begin("long sequence", [n, first, capacity])
      call random_quadratic(n, .false., q)
      call start(model, q, 1.0_dp, first, capacity)
      before = 0
      call check_model(model, before)
      do update = 1, updates
         before = hessian(model)
         call insert_one(model, q, 1.0_dp)
         if (pick(3) == 1) call model%move_centre(pick(model%m))
         if (pick(50) == 1) call model%make_explicit()
         if (update <= 30 .or. modulo(update, 100) == 0) call check_model(model, before)
      end do
   end subroutine long_sequence

   !> Each update projects the Hessian's error, so that never grows.
   subroutine learns_a_quadratic(n, m)
      integer, intent(in) :: n, m
      type(interpolation_model) :: model
      type(dense_quadratic) :: q
      real(dp) :: errors(0:updates)
      integer :: update

      call begin("quadratic", [n, m])
      call random_quadratic(n, .false., q)
      call start(model, q, 0.0_dp, m, m)
      errors(0) = norm2(hessian(model) - q%hessian)
      if (m == (n + 1)*(n + 2)/2) call check_small(errors(:0), 1.0e-12_dp, "a full stencil's error")
      do update = 1, updates
         call insert_one(model, q, 0.0_dp)
         errors(update) = norm2(hessian(model) - q%hessian)
      end do
      call check_small(max(0.0_dp, errors(1:) - errors(:updates - 1)), 1.0e-9_dp, "its growth")
      call check_small(errors(updates:), 1.0e-2_dp, "the Hessian's last error")
   end subroutine learns_a_quadratic

   subroutine start(model, q, roughness, m, capacity)
      type(interpolation_model), intent(out) :: model
      type(dense_quadratic), intent(in) :: q
      real(dp), intent(in) :: roughness
      integer, intent(in) :: m, capacity
      real(dp) :: base(size(q%gradient)), offsets(size(base), m)
      integer :: j

      base = random_vector(size(base))
      call stencil_offsets(spacing, offsets)
      call model%reserve(size(base), capacity)
      call model%from_stencil(base, spacing, &
                              [(objective(q, roughness, base + offsets(:, j)), j=1, m)])
   end subroutine start

   !> Add a random point if there is room, or else put it where sigma is largest.
   subroutine insert_one(model, q, roughness)
      type(interpolation_model), intent(inout) :: model
      type(dense_quadratic), intent(in) :: q
      real(dp), intent(in) :: roughness
      type(candidate) :: point
      real(dp) :: y(model%n), d(model%n), sigma(model%m)
      integer :: t

      do
         y = 2*spacing*random_vector(model%n)
         d = y - model%points(:, model%centre)
         call model%examine(d, point)
         t = model%m + 1
         if (t <= model%capacity .and. point%beta > 0.01_dp) exit
         call model%inverse%denominators(point, sigma)
         sigma(model%centre) = 0
         t = maxloc(sigma, 1)
         if (sigma(t) > 0.1_dp) exit
      end do
      call model%insert(t, d, objective(q, roughness, model%base + y), point)
   end subroutine insert_one

   function hessian(model)
      type(interpolation_model), intent(in) :: model
      real(dp) :: hessian(model%n, model%n), axes(model%n, model%n)
      integer :: j

      axes = identity(model%n)
      do j = 1, model%n
         call model%times(axes(:, j), hessian(:, j))
      end do
   end function hessian

   subroutine check_model(model, before)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in) :: before(:, :) !! the Hessian ahead of the last change
      real(dp) :: y(model%n, model%m), h(model%m + model%n + 1, model%m + model%n + 1)
      real(dp) :: residuals(model%m), weights(model%m), least(model%n, model%n)
      integer :: j

      y = model%points(:, :model%m)
      residuals = [(model%values(j) - model%values(model%centre) &
                    - model%change(y(:, j) - y(:, model%centre)), j=1, model%m)]
      call check_small(residuals, 1.0e-9_dp, "the interpolation error")
      residuals = model%values(:model%m) - sum(y*matmul(before, y), 1)/2
      h = inverse(kkt_matrix(y))
      weights = matmul(h(:model%m, :model%m), residuals)
      least = before + matmul(y*spread(weights, 1, model%n), transpose(y))
      call check_small([hessian(model) - least], 1.0e-8_dp, "the distance from the least change")
   end subroutine check_model

end program test_interpolation
